import sys
import warnings
from pathlib import Path

import pytest

import bifurcation as bf
from bifurcation.cli import main


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("outbreak sir.toml --initial I=0.01 --y S", "at the peak"),
        ("simulate map.toml --until 2", "0.672"),
        ("attractors map.toml --starts 3", "0.799455"),
        ("lyapunov map.toml --duration 640", "-0.91629"),
        ("orbits map.toml --vary r=2:3.2 --values 2", "2 values of r"),
        ("ensemble sir.toml --vary b=1:3 --vary g=0.5:1 --until 5 --runs 12 --prcc S", "12 runs"),
        ("fit map.toml seen.csv --vary r=1:3 --error x=0.01", "r = 2;"),
    ],
)
def test_a_command_prints_saves_and_draws(line, printed, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    bf.Model(updates={"x": "r*x*(1 - x)"}, parameters={"r": 3.2}, initial={"x": 0.3}).write("map.toml")
    equations, initial = {"S": "-b*S*I", "I": "b*S*I - g*I"}, {"S": 1, "I": 0.001}
    bf.Model(equations=equations, parameters={"b": 2, "g": 1}, initial=initial, infected=["I"]).write("sir.toml")
    Path("seen.csv").write_text("time,x\n1,0.42\n2,0.4872\n")
    monkeypatch.setattr(sys, "argv", ["bifurcation", *line.split(), "--out", "run.h5", "--plot", "run.svg"])
    with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
        main()
    assert (stopped.value.code, printed in capsys.readouterr().out) == (0, True)
    assert bf.load("run.h5") and Path("run.svg").stat().st_size
