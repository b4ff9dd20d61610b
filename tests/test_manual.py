import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import bifurcation as bf

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("page", "printed", "written"),
    [
        ("README.md", "tau = 9.9609772, frequency = 0.14678116", "backward.png"),
        ("docs/tutorial.md", "backward 0.24285", "caution.mat"),
    ],
)
def test_the_examples_run(page, printed, written, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL):
        if language == "toml":
            Path("caution.toml").write_text(block)
        elif language == "python":
            exec(block, names)
        elif block.startswith("bifurcation"):
            for line in block.splitlines():
                subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)
    pyplot.close("all")
    assert printed in capsys.readouterr().out
    assert Path(written).is_file()


GALLERY = {
    "ages": "R0 = 2.2501",  # q/gamma times the largest eigenvalue of C
    "immunity": "tau = 39.1955",
    "predators": "bogdanov_takens",
    "pulses": "R0 = 1 at T = 1.9569",  # where the mean of S between pulses is (gamma + mu)/beta
    "ricker": "r = 2,",
    "strains": "max(beta1/(gamma1 + mu), beta2/(gamma2 + mu))",
}


@pytest.mark.parametrize("script", sorted((ROOT / "docs/gallery").glob("*.py")), ids=lambda script: script.stem)
def test_the_gallery_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    pyplot.close("all")
    assert GALLERY[script.stem] in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == [f"{script.stem}.png"]


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        for name, _, anchor in (link.partition("#") for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text)):
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings], (
                    page.name
                )


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [
        name for name in bf.__all__ if not (getattr(bf, name).__doc__ and re.search(f"[`.]{name}\\b", manual))
    ] == []
