"""Stability maps, against the loops that a modeller would write. The peers run on some rows of the same grid."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import fsolve
from threadpoolctl import threadpool_limits

import bifurcation as bf
from benchmarks.timing import medians, report, require_agreement

_DEGREE = 20
Cell = Callable[[dict[str, float], np.ndarray], tuple[np.ndarray, float]]


def _chebyshev() -> np.ndarray:
    points = np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
    weights = np.r_[2, np.ones(_DEGREE - 1), 2] * (-1.0) ** np.arange(_DEGREE + 1)
    matrix = np.outer(weights, 1 / weights) / (points[:, None] - points + np.eye(_DEGREE + 1))
    return np.kron(matrix - np.diag(matrix.sum(axis=1)), np.eye(4))


_DIFFERENTIATION = _chebyshev()


def _awareness_cell(p: dict[str, float], guess: np.ndarray) -> tuple[np.ndarray, float]:
    """The textbook method: the full degree-20 collocation matrix, and all its eigenvalues."""
    n, b, beta, sigma, eta, back = p["N"], p["b"], p["beta"] / p["N"], p["sigma_s"], p["eta"], p["lambda"]
    unaware, aware, loss = p["delta"] * (1 - p["p"]), p["delta"] * p["p"], p["lambda"] + p["v_s"] + p["b"]

    def rates(x: np.ndarray) -> list[float]:
        sn, sa, i, m = x
        r = n - sn - sa - i
        return [
            (b - p["v_i"]) * n - beta * i * sn - eta * m * sn + back * sa + unaware * r - b * sn,
            -sigma * beta * i * sa + eta * m * sn - loss * sa + aware * r,
            beta * (sn + sigma * sa) - p["r"] - b,
            p["omega_o"] + p["alpha_o"] * i + p["alpha"] * sa / n - p["lambda_o"] * m,
        ]

    sn, sa, i, m = x = fsolve(rates, guess, xtol=1e-11)
    current = np.array(
        [
            [-beta * i - eta * m - unaware - b, back - unaware, -beta * sn - unaware, 0],
            [eta * m - aware, -sigma * beta * i - loss - aware, -sigma * beta * sa - aware, 0],
            [beta * i, sigma * beta * i, 0, 0],
            [0, p["alpha"] / n, p["alpha_o"], -p["lambda_o"]],
        ]
    )
    matrix = _DIFFERENTIATION * (2 / p["tau"])
    matrix[:4], matrix[:4, :4], matrix[:2, -1] = 0, current, (-eta * sn, eta * sn)
    return x, float(np.linalg.eigvals(matrix).real.max())


def _information_cell(p: dict[str, float], guess: np.ndarray) -> tuple[np.ndarray, float]:
    mu, n0, beta, rho, d, sigma, delta, phi, nu0, b, h, epsilon, delay = p.values()
    fading = 365.25 / delay

    def rates(x: np.ndarray) -> list[float]:
        s, v, c, i, r, m = x
        force, vaccination = beta * (epsilon * c + i) / (s + v + c + i + r), nu0 + b * m
        return [
            mu * n0 - (force + vaccination + mu) * s + phi * r,
            vaccination * s - mu * v,
            force * s - (sigma + delta + mu) * c,
            sigma * c - (rho + mu + d) * i,
            delta * c + rho * i - (phi + mu) * r,
            fading * (h * i / n0 - m),
        ]

    s, v, c, i, r, m = x = fsolve(rates, guess, xtol=1e-11)
    total, vaccination = s + v + c + i + r, nu0 + b * m
    force = beta * (epsilon * c + i) / total
    spread, by_c, by_i = -force * s / total, beta * epsilon * s / total, beta * s / total
    jacobian = [
        [-spread - force - vaccination - mu, -spread, -spread - by_c, -spread - by_i, phi - spread, -b * s],
        [vaccination, -mu, 0, 0, 0, b * s],
        [spread + force, spread, spread + by_c - sigma - delta - mu, spread + by_i, spread, 0],
        [0, 0, sigma, -rho - mu - d, 0, 0],
        [0, 0, delta, rho, -phi - mu, 0],
        [0, 0, 0, fading * h / n0, 0, -fading],
    ]
    return x, float(np.linalg.eigvals(jacobian).real.max())


def _compare(
    label: str, model: bf.Model, axes: dict[str, np.ndarray], cell: Cell, rows: Sequence[int], target: float
) -> None:
    grid, (first, second) = bf.stability_map(model, axes, workers=1), axes
    lines = []
    for row in rows:
        columns = np.flatnonzero(~np.isnan(grid.abscissa[row]))
        cells = [
            dict(model.parameters) | {first: float(axes[first][row]), second: float(axes[second][k])} for k in columns
        ]
        start = bf.equilibrium(model.with_parameters(**cells[0]), "endemic")
        lines.append((cells, np.array(list(start.state.values())), grid.abscissa[row, columns]))

    def loop() -> None:
        with threadpool_limits(1):
            for cells, guess, ours in lines:
                theirs = []
                for parameters in cells:
                    guess, abscissa = cell(parameters, guess)
                    theirs.append(abscissa)
                require_agreement(label, float(np.abs(ours - theirs).max()), 1e-8)

    one, two, peer = medians(*(lambda k=k: bf.stability_map(model, axes, workers=k) for k in (1, 2)), loop, repeats=7)
    # The peer is charged for the feasible cells only; we are charged for all.
    whole = peer / sum(len(cells) for cells, _, _ in lines) * np.isfinite(grid.abscissa).sum()
    report(label, one, "textbook loop", whole, target)
    report("  the same on two cores", two, "one core", one, 1.7)


def stability_maps() -> None:
    awareness, rows = bf.load_model("awareness_delay"), (60, 120, 180)
    beta = np.linspace(0.5, 2.5, 200)
    _compare(
        "awareness_delay: 200x200 in beta, tau",
        awareness,
        {"beta": beta, "tau": np.linspace(0.1, 20, 200)},
        _awareness_cell,
        rows,
        100,
    )
    axes = {"beta": beta, "omega_o": np.linspace(0, 3, 200)}
    _compare(
        "awareness_delay: 200x200 in beta, omega_o", awareness.with_parameters(tau=10), axes, _awareness_cell, rows, 100
    )
    axes = {"T": np.linspace(10, 8000, 500), "sigma": np.linspace(1, 45, 500)}
    _compare(
        "information_vaccination: 500x500",
        bf.load_model("information_vaccination"),
        axes,
        _information_cell,
        range(5, 500, 45),
        20,
    )
