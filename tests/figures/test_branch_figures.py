import numpy as np
import pytest
from matplotlib import pyplot

import bifurcation as bf


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def two_stages():
    """The infected block has the roots beta - 1 and beta/3 - 1; the second has a mode of mixed signs."""
    model = bf.Model(
        equations={"A": "beta*(2*A + B)/3*(1 - A) - A", "B": "beta*(A + 2*B)/3*(1 - B) - B"},
        parameters={"beta": 2},
        positive=["A", "B"],
        infected=["A", "B"],
    )
    return bf.diagram(model, {"beta": (0.5, 4)})


def test_the_total_infected_is_drawn_unless_another_height_is_asked_for(two_stages):
    for y, label, top in ((None, "total infected", 1.5), ("A", "$A$", 0.75)):
        ax = two_stages.plot(y=y)
        assert ax.get_ylabel() == label
        assert max(np.max(line.get_ydata()) for line in ax.lines) == pytest.approx(top)


def test_a_branch_point_that_leads_to_negative_states_is_not_marked(two_stages):
    assert [point["beta"] for point in two_stages.points] == pytest.approx([1, 3])
    assert {round(line.get_xdata()[0], 6) for line in two_stages.plot().lines if line.get_marker() == "D"} == {1}


def test_stable_lines_lie_on_top(two_stages):
    lines = two_stages.plot(points=False).lines
    solid, dashed = ([line.zorder for line in lines if line.get_linestyle() == style] for style in ("-", "--"))
    assert min(solid) > max(dashed)


def test_each_doubling_has_its_own_colour():
    rossler = bf.Model(
        equations={"x": "-y - z", "y": "x + y/5", "z": "1/5 + z*(x - c)"}, parameters={"c": 2.7}, initial={"x": 1}
    )
    branch, colours = bf.continue_cycles(bf.find_cycle(rossler), {"c": (2.7, 3.9)}), {}
    for _ in range(3):
        handles, labels = branch.plot(points=False).get_legend_handles_labels()
        colours |= {label: handle.get_color() for handle, label in zip(handles, labels, strict=True)}
        if branch.points:
            branch = bf.continue_cycles(branch.points[-1], {"c": (2.7, 3.9)})
    assert len({colours[f"stable {name}cycle"] for name in ("", "period-2 ", "period-4 ")}) == 3
