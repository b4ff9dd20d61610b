import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import bifurcation as bf
from bifurcation import seams

ROOT = Path(__file__).parent.parent


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("bifurcation/**/__init__.py")}
    assert folders <= set(listed)


def test_every_seam_has_its_target():
    found = [seam for seam in vars(seams).values() if isinstance(seam, seams.Seam)]
    assert found
    for module, name in found:
        assert callable(getattr(importlib.import_module(f"bifurcation.{module}"), name))


def test_libraries_load_only_when_needed():
    assert "numpy" not in python("import sys, bifurcation; print(*sys.modules)")
    loaded = python("import sys, bifurcation as bf; bf.diagram, bf.stability_map, bf.fit; print(*sys.modules)")
    assert not {"matplotlib", "h5py", "sympy", "jitcdde"} & set(loaded)


def test_a_fresh_process_finds_the_class_of_any_stored_result(results, tmp_path):
    bf.save(tmp_path / "run.h5", {name: results[name] for name in ("fit", "paths", "formula")})
    path = str(tmp_path / "run.h5")
    code = f"import bifurcation as bf; print(*(type(result).__name__ for result in bf.load({path!r}).values()))"
    assert python(code) == ["Fit", "EigenvaluePaths", "Formula"]


def test_a_stored_branch_still_knows_that_it_is_closed(tmp_path):
    circle = bf.Model(equations={"x": "1 - x^2 - p^2"}, parameters={"p": 0}, initial={"x": 1})
    bf.save(tmp_path / "run.h5", {"branch": bf.continue_equilibrium(bf.equilibrium(circle), {"p": (-2, 2)})})
    branch = bf.load(tmp_path / "run.h5")["branch"]
    assert branch.ends == ("closed", "closed")
    assert [end.code for end in branch.ends] == ["End.CLOSED"] * 2
