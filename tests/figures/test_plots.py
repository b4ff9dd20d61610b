import numpy as np
import pytest
from matplotlib import pyplot

import bifurcation as bf


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_every_result_draws(results):
    for name, result in results.items():
        ax = result.plot()
        ax.figure.canvas.draw()
        assert ax.get_xlabel() or name == "formula"
        assert ax.has_data() or ax.texts
        pyplot.close(ax.figure)


def test_stable_is_solid_and_unstable_dashed_on_the_right_sides(awareness_branch):
    ax, critical = awareness_branch.plot(), awareness_branch.points[0]["tau"]
    spans = {
        line.get_linestyle(): line.get_xdata()[[0, -1]].tolist() for line in ax.lines if line.get_marker() == "None"
    }
    assert spans == {"-": pytest.approx([0, critical]), "--": pytest.approx([critical, 20])}
    assert ([text.get_text() for text in ax.texts], ax.get_ylabel()) == (["H"], "$I$ (people)")


def test_a_backward_diagram_shades_its_bistable_range(results):
    (shade,) = results["diagram"].plot(x="R0").patches
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == pytest.approx((0.8560776, 1))


def test_criticality_shows_on_a_hopf_curve(information_branch):
    ax = bf.continue_curve(information_branch.points[1], {"T": (3000, 8000), "sigma": (1, 45)}).plot()
    styles = {line.get_label(): line.get_linestyle() for line in ax.lines}
    assert (styles["Hopf, supercritical"], styles["Hopf, subcritical"]) == ("-", "--")


def test_failed_and_infeasible_cells_have_their_own_colours(awareness):
    with pytest.warns(bf.BifurcationWarning):
        ax = bf.stability_map(awareness, {"beta": [0.5, 1.2], "tau": [-1, 0, 1]}).plot(legend=False)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    colours = [
        tuple(pixels[tuple(ax.transData.transform(cell).astype(int)[::-1])])
        for cell in ((0.6, 0), (1.1, -0.8), (1.1, 0))
    ]
    assert colours[:2] == [(255, 255, 255, 255), (68, 68, 68, 255)]
    assert colours[2][2] > colours[2][0]


def test_views_of_cycles(results):
    cycles, cycle = results["cycles"], results["cycle"]
    heights = np.concatenate([line.get_ydata() for line in cycles.plot(y="I", log=True).lines])
    assert (heights.min(), heights.max()) == pytest.approx((cycle.minimum["I"], cycle.maximum["I"]))
    assert cycles.plot(y="period").get_ylabel() == "period"
    assert len(cycle.plot(multipliers=True).collections[0].get_offsets()) == len(cycle.multipliers)
    assert cycle.plot(x="Sn", y="Sa", z="I").name == "3d"
    with pytest.raises(bf.ModelError, match="did you mean 'color'"):
        cycles.plot(colour="red")


def test_a_unit_is_not_read_as_mathematics(sirs):
    ax = bf.simulate(sirs.updated(time_unit=r"$\broken$"), [0, 1]).plot()
    ax.figure.canvas.draw()
    assert r"\$" in ax.get_xlabel()
