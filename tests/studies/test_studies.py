import importlib
import json

import pytest

import bifurcation as bf
from studies import __main__ as runner
from studies.claims import agrees, judge, paper

# study -> claim -> a value recomputed independently, or words in the evidence; and whether the paper differs
EXPECTED = {
    "awareness_delay": {
        "r0_high": (1.795455, False),
        "delay_0.08": (11.02406019, False),
        "beta": ("17.47", True),
        "alpha": ("6.390656", False),
    },
    "information_vaccination": {
        "sigma_m": (2.815311, True),
        "epsilon_150": (0.586013, True),
        "figure_8": ("627.461", False),
        "response": ("57431", False),
    },
    "holling_response": {
        "r0": (1.88936, False),
        "determined": ("equally well", True),
        "directions": ("backward", False),
    },
    "serogroup_a": {
        "figure_2": (2.625169, True),
        "xi": (0.509083, True),
        "bistable": ("0.8560776", False),
        "directions": ("0.8678", False),
    },
    "screening": {
        "r0_figure_4": (1.12278772896, False),
        "simulated_v": (-0.54287, True),
        "table_v": (-2.076349, False),
    },
    "extensions": {
        "chain": ("119.2591287", False),
        "coexistence": ("5966.098", False),
        "elasticity": ("difference", False),
    },
}


@pytest.mark.parametrize("name", EXPECTED)
def test_main_values_and_verdicts(name):
    results, printed = importlib.import_module(f"studies.{name}").compute(), paper(name)
    claims = dict(zip(printed["claims"], judge(printed, results["computed"]), strict=True))
    for key, (value, differs) in EXPECTED[name].items():
        computed = claims[key]["computed"]
        assert value in computed if isinstance(value, str) else computed == pytest.approx(value, rel=1e-6)
        assert (claims[key]["verdict"] == "differs") == differs
    if name == "holling_response":
        assert results["tables"]["type_II_fits"]["k"] == pytest.approx([0.7248, 0.7045, 0.6959, 0.7203], abs=5e-5)
        assert results["tables"]["responses"]["CV"] == pytest.approx(
            [2.0727e6, 2.0792e6, 2.1034e6, 2.0845e6, 2.0886e6], abs=50
        )


@pytest.mark.parametrize(
    ("computed", "printed", "verdict"),
    [
        (1.795455, "1.7955", True),
        (0.67968, "0.6796", True),
        (0.6794, "0.6796", False),
        (2.07e6, "2.1e6", True),
        (-0.0054, "0.005", False),
    ],
)
def test_verdicts_follow_the_printed_digits(computed, printed, verdict):
    assert agrees(computed, printed) == verdict


def test_one_failure_loses_nothing_and_replot_does_not_compute(tmp_path, monkeypatch):
    def fail():
        raise bf.ConvergenceError("<planted>")

    monkeypatch.setattr("studies.serogroup_a.compute", fail)
    assert runner.main(["serogroup_a", "screening", "--out", str(tmp_path)]) == 1
    page, folder = (tmp_path / "index.html").read_text(encoding="utf-8"), tmp_path / "screening"
    assert "&lt;planted&gt;" in page and 'src="screening/figure_7.png"' in page and "http" not in page
    assert list(json.loads((folder / "claims.json").read_text(encoding="utf-8"))[0]) == [
        "claim",
        "printed",
        "computed",
        "verdict",
    ]
    figure = (folder / "figure_4.png").read_bytes()
    (folder / "figure_4.png").unlink()
    monkeypatch.setattr("studies.screening.compute", fail)
    assert runner.main(["screening", "--replot", "--out", str(tmp_path)]) == 0
    assert (folder / "figure_4.png").read_bytes() == figure
