import re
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


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [
        name for name in bf.__all__ if not (getattr(bf, name).__doc__ and re.search(f"[`.]{name}\\b", manual))
    ] == []
