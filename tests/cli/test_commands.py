import json
import os
import subprocess
import sys
import warnings

import pytest

import bifurcation as bf
from bifurcation.cli import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["bifurcation", *line.split()])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code, *capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("equilibria awareness_delay --set beta=0.6", "R0 = 0.897727"),
        ("diagram awareness_delay --vary tau=9:10.5 --cycles", "9.9609772"),
        ("curves information_vaccination --vary T=10:8000 --vary sigma=1:45", "4734.7921"),
        ("map awareness_delay --vary omega_o=0:3:4 --vary tau=1:20:3:log --boundaries", "3 infeasible"),
        ("threshold holling_response --set p0=0.005 --vary beta=0.05:1", "Backward"),
        ("simulate screening --until 10 --points 3 --initial C=0.25 --change 5:v=0.2", "0.25"),
        ("regimes awareness_delay --vary beta=0.1:2:5 --vary tau=1:30:3", "no stable equilibrium"),
        ("surface awareness_delay --vary beta=0.3:0.6:3 --vary tau=1:2:2", "to 0.897727"),
        ("elasticities awareness_delay --set beta=0.6", "R0 = 0.897727"),
    ],
)
def test_each_command_prints_saves_and_draws(run, tmp_path, line, printed):
    code, output, _ = run(f"{line} --out r.h5 --plot r.pdf")
    assert (code, printed in output) == (0, True)
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    assert json.loads(run("show r.h5 --json")[1]).keys() == bf.load("r.h5").keys()


def test_the_numbers_of_two_strains(run):
    bf.Model(
        equations={"A": "a*(1 - A - B)*A - A", "B": "b*(1 - A - B)*B - B"},
        parameters={"a": 4, "b": 2},
        infected=["A", "B"],
        new_infections={"A": "a*(1 - A - B)*A", "B": "b*(1 - A - B)*B"},
    ).write("two.toml")
    assert run("r0 two.toml --formula")[1] == "R0 = 4\nR0 = max(a, b)\n"
    assert run("r0 two.toml --infected B")[1] == "R0 = 2\n"
    assert json.loads(run("invasion two.toml --infected B --json")[1])["invasion_numbers"] == pytest.approx([2, 0.5])
    assert run("solve two.toml --vary a=0.1:9 --target 3")[1] == "a = 3\n"


def test_files_are_shown_drawn_and_exported(run, results, tmp_path):
    bf.save("r.h5", {name: results[name] for name in ("branch", "map")})
    assert "hopf" in run("show r.h5 --name branch")[1]
    for line in ("plot r.h5", "export r.h5", "export r.h5 --format mat", "export r.h5 --out all.json"):
        assert run(line)[:2] == (0, "")
    assert {path.name for path in tmp_path.iterdir()} == {
        "r.h5",
        "r.png",
        "r_branch.csv",
        "r_map.csv",
        "r.mat",
        "all.json",
    }
    assert "screening" in json.loads(run("models --json")[1])


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("equilibria screning", 2, "did you mean 'screening'"),
        ("equilibria screening --set beta", 2, "NAME=VALUE"),
        ("equilibria screening --set beta=0,5", 2, "decimals with a point"),
        ("equilibria screening --plot r.txt", 2, "end the name"),
        ("diagram screening --vary v=1", 2, "LOW:HIGH"),
        ("diagram screening", 2, "--vary"),
        ("map screening --vary v=0:1:many", 2, "COUNT"),
        ("simulate screening --until -1", 2, "positive"),
        ("show absent.h5", 2, "no such file"),
        ("threshold screening --vary beta=8:9", 1, "does not cross"),
    ],
)
def test_mistakes_get_a_message_and_an_exit_code(run, line, code, message):
    found, output, errors = run(line)
    assert (found, output, message in errors) == (code, "", True)


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def test_help_loads_no_numerical_library():
    code = "import atexit, sys, bifurcation.cli as cli; atexit.register(lambda: print(*sys.modules))"
    loaded = python(f"{code}; sys.argv = ['bifurcation', '--help']; cli.main()").stdout.split()
    assert "bifurcation.cli.commands.maps" in loaded
    assert "typer" in loaded and not {"numpy", "numba", "matplotlib", "h5py"} & set(loaded)


def test_a_users_own_delay_module_is_named(tmp_path):
    (tmp_path / "delay.py").write_text("raise SystemExit('this must not run')")
    assert "delay.py shadows" in python("import bifurcation", cwd=tmp_path).stderr


def test_kernels_run_where_no_cache_can_be_written():
    script = "from continuation.logs import *; y = np.zeros(1); exponentiate(y, y == 0); print(y[0])"
    done = python(script, env=os.environ | {"NUMBA_CACHE_DIR": "/dev/null/cache"})
    assert (done.stdout, "Compiling" in done.stderr) == ("1.0\n", True)
