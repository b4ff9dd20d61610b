"""Models beyond the size at which sparse factors and a few roots take over."""

import numpy as np
import pytest
from scipy import sparse

import bifurcation as bf
from bifurcation.model import screens
from bifurcation.model.compiled import laws_of, raw_field
from continuation.factors import factorise, solve_large_bordered
from continuation.resolvent import Resolvent
from delay import leading

CELLS = 80


def brusselator():
    last = CELLS
    return bf.Model(
        sets={"cell": CELLS},
        equations={
            "u[i in cell]": "D*(u[i-1] - 2*u[i] + u[i+1]) + A - u[i] + reaction[i]",
            "v[i in cell]": "D/2*(v[i-1] - 2*v[i] + v[i+1]) - reaction[i]",
            "u[1]": "D*(A - 2*u[1] + u[2]) + A - u[1] + reaction[1]",
            "v[1]": "D/2*(B/A - 2*v[1] + v[2]) - reaction[1]",
            f"u[{last}]": f"D*(u[{last - 1}] - 2*u[{last}] + A) + A - u[{last}] + reaction[{last}]",
            f"v[{last}]": f"D/2*(v[{last - 1}] - 2*v[{last}] + B/A) - reaction[{last}]",
        },
        definitions={"reaction[i in cell]": "u[i]^2*v[i] - B*u[i]"},
        parameters={"A": 2, "B": 4.8, "D": 50},
        initial={"u[i in cell]": 1.9, "v[i in cell]": 2.1},
    )


def hopf_of_mode(mode, a=2.0):
    """B and the frequency."""
    k = 50 * 4 * np.sin(np.pi * mode / (2 * CELLS + 2)) ** 2
    b = 1 + a**2 + 1.5 * k
    return b, np.sqrt(a**2 * b - (a**2 + k / 2) ** 2)


@pytest.fixture(scope="module")
def branch():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leading, "_FEWEST_BANDED", 0)
        patch.setattr(leading, "eigenvalues", None)  # so that every count has to succeed
        return bf.continue_equilibrium(bf.equilibrium(brusselator()), {"B": (4.8, 5.7)})


def test_hopf_points_of_a_line_of_cells(branch, monkeypatch):
    found = [(point["B"], point.frequency) for point in branch.points]
    np.testing.assert_allclose(found, [hopf_of_mode(1), hopf_of_mode(2)], rtol=1e-10)
    assert (branch.stable == (branch["B"] < found[0][0])).all()
    monkeypatch.setattr("continuation.field.LARGE", 1000)
    dense = bf.continue_equilibrium(bf.equilibrium(brusselator().with_parameters(B=5.1)), {"B": (5.1, 5.2)})
    assert branch.points[0].lyapunov == pytest.approx(dense.points[0].lyapunov, rel=1e-8)


def test_hopf_curve_of_a_line_of_cells(branch):
    curve = bf.continue_curve(branch.points[0], {"A": (1.9, 2.2), "B": (4, 7)})
    np.testing.assert_allclose([curve["B"], curve.frequency], hopf_of_mode(1, curve["A"]), rtol=1e-9)
    assert (curve["A"].min(), curve["A"].max()) == (1.9, 2.2)


def test_fold_and_its_curve_in_bratu_problem():
    model = bf.Model(
        sets={"cell": 199},
        equations={
            "u[i in cell]": "D*200^2*(u[i-1] - 2*u[i] + u[i+1]) + r*exp(u[i])",
            "u[1]": "D*200^2*(u[2] - 2*u[1]) + r*exp(u[1])",
            "u[199]": "D*200^2*(u[198] - 2*u[199]) + r*exp(u[199])",
        },
        parameters={"r": 3, "D": 1},
        initial={"u[i in cell]": 0.3},
    )
    (fold,) = bf.continue_equilibrium(bf.equilibrium(model), {"r": (3, 4)}).points
    assert (fold.kind, fold["r"]) == ("fold", pytest.approx(3.513830719, rel=2e-5))  # that of the continuum
    curve = bf.continue_curve(fold, {"r": (3, 4), "D": (0.9, 1.1)})
    np.testing.assert_allclose(curve["r"] / curve["D"], fold["r"], rtol=1e-9)


def patches():
    """SIS on a ring, with a closed population."""
    n = 90
    mixing = "m*({0}{1} - 2*{0}{2} + {0}{3})".format
    equations = {}
    for i in range(n):
        ring, cases = ((i - 1) % n, i, (i + 1) % n), f"(b*S{i}*I{i} - I{i})"
        equations |= {f"S{i}": f"{mixing('S', *ring)} - {cases}", f"I{i}": f"{mixing('I', *ring)} + {cases}"}
    return bf.Model(
        equations=equations,
        parameters={"b": 2, "m": 30},
        initial={f"S{i}": 1 for i in range(n)},
        infected=[f"I{i}" for i in range(n)],
        positive=list(equations),
    )


def test_endemic_state_and_threshold_with_a_total_and_double_roots():
    endemic = bf.equilibrium(patches(), "endemic")
    np.testing.assert_allclose(endemic.vector, 0.5, rtol=1e-10)
    assert len(endemic.eigenvalues) == 179
    branch = bf.continue_equilibrium(endemic, {"b": (0.5, 2)})
    assert [(point.kind, point["b"]) for point in branch.points] == [("branch_point", pytest.approx(1, rel=1e-7))]
    slowest = 30 * 4 * np.sin(np.pi / 90) ** 2
    np.testing.assert_allclose(branch.abscissa, -np.minimum(branch["b"] - 1, slowest), atol=1e-7)


def test_screens_are_sure_only_where_they_are_right():
    closed, line = patches(), brusselator()
    assert screens.has_no_invariants(line, raw_field(line))
    assert not screens.has_no_invariants(closed, raw_field(closed))
    assert len(laws_of(closed)[0]) == 1
    counted = line.updated(equations={"made": "u[3]"})
    assert not screens.has_no_invariants(counted, raw_field(counted))
    assert screens.has_one_strain(closed, raw_field(closed))
    assert screens.is_linear_without_infection(closed, raw_field(closed))
    rival = closed.updated(equations={"J": "J*(S1 - 1)", "S0": "S0*(1 - S0)"}, infected=[*closed.infected, "J"])
    assert not screens.has_one_strain(rival, raw_field(rival))
    assert not screens.is_linear_without_infection(rival, raw_field(rival))


def test_an_interrupt_inside_a_large_solve_arrives(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("continuation.factors.band_factors", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bf.equilibrium(brusselator())


def hidden_oscillators(seed, scattered):
    """Slow diffusion, with a few fast oscillators on either side of the axis, some of them twice."""
    random, n = np.random.default_rng(seed), 160
    blocks = [sparse.diags_array([50.0, -100.02, 50.0], offsets=[-1, 0, 1], shape=(n, n))]
    for _ in range(2):
        growth, frequency = random.uniform(-0.2, 0.2), 10 ** random.uniform(0, 2.5)
        blocks += [np.array([[growth, frequency], [-frequency, growth]])] * random.integers(1, 3)
    matrix = sparse.block_diag(blocks, format="lil")
    if scattered:  # no ordering then gives a narrow band
        matrix[0, 2:] = 1e-3
    return matrix.tocsr()


@pytest.mark.parametrize("seed", range(4))
def test_no_root_far_up_the_axis_is_missed(seed):
    matrix = hidden_oscillators(seed, scattered=seed % 3 == 2)
    exact, resolvent = np.linalg.eigvals(matrix.toarray()), Resolvent(matrix, np.ones(matrix.shape[0]))
    assert resolvent.count_unknown(-0.3, np.empty(0)) == (exact.real > -0.3).sum()
    roots = leading.confirmed_roots(resolvent)
    wanted = exact[exact.real > roots.real.min() - 1e-9]
    for part in (np.real, np.imag):
        np.testing.assert_allclose(np.sort(part(roots)), np.sort(part(wanted)), atol=1e-9)


@pytest.mark.parametrize("dense", [False, True])
def test_factors_and_moved_roots_agree_with_numpy(dense):
    random = np.random.default_rng(3)
    full = random.normal(size=(60, 61)) * (random.random((60, 61)) < 0.1) + np.eye(60, 61)
    convert, row, scale = np.array if dense else sparse.csr_array, random.normal(size=61), random.uniform(1, 9, 61)
    for flip in (1, -1):
        correction, _, *determinant = solve_large_bordered(convert(full), np.ones(60), flip * row, 0.0, scale)
        square = np.vstack([full, flip * row])
        assert determinant == pytest.approx(list(np.linalg.slogdet(square * scale)))
        np.testing.assert_allclose(square @ correction, [-1] * 60 + [0], atol=1e-9)
    np.testing.assert_allclose(factorise(convert(square)).solve(row, True) @ square, row, atol=1e-9)
    matrix = full[:, :60] + np.diag(random.normal(size=60))
    roots, nearby = np.linalg.eigvals(matrix), matrix * (1 + 1e-5)
    np.testing.assert_allclose(
        leading.moved_eigenvalues(convert(nearby), scale[:60], roots), roots * (1 + 1e-5), rtol=1e-8
    )
