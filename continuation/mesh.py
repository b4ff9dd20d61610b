"""Periodic piecewise polynomials on [0, 1], stored by their values at the Radau points of each interval.

Radau points rather than Gauss points, because the method is then L-stable: a fast decaying mode of a stiff model
gives a multiplier near 0, where Gauss points would give a spurious one near 1.

A pulse has an interval of its own, too short to matter, in which the states run straight to their new values. So a
cycle with pulses is stored, interpolated and drawn like any other.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial

from continuation.arrays import Array
from continuation.native import kernel

DEGREE = 6
FEWEST_INTERVALS, MOST_INTERVALS = 10, 2000
PULSE_WIDTH = 2.0**-36  # of the forcing period; far below the mesh's error, and far above the rounding of a time
_SQUEEZE = 0.99  # the share of its length that a piece between two breaks may lose
SAME_TIME = 1e-9  # of the period; breaks that are nearer than this are one


@dataclass(frozen=True)
class Scheme:
    """One interval, scaled to [0, 1]. Its nodes are the left end, then the collocation points."""

    nodes: Array
    coefficients: Array  # from values at the nodes to powers of 2s - 1
    error_constant: float  # the largest error, for a unit defect at the left end

    def basis(self, s: Array, derivative: bool = False) -> Array:
        degree = len(self.nodes) - 1
        if derivative:
            return polynomial.polyvander(2 * s - 1, degree - 1) @ (
                2 * np.arange(1, degree + 1)[:, None] * self.coefficients[1:]
            )
        return polynomial.polyvander(2 * s - 1, degree) @ self.coefficients

    @cached_property
    def derivative(self) -> Array:
        """From values at the nodes to slopes at the nodes."""
        matrix = self.basis(self.nodes, derivative=True)
        return matrix - np.diag(matrix.sum(axis=1))

    @cached_property
    def weights(self) -> Array:
        """Of the quadrature on the collocation points."""
        return np.linalg.inv(self.derivative[1:, 1:])[-1]

    @cached_property
    def inner_coefficients(self) -> Array:
        """From values at the collocation points alone to powers of 2s - 1."""
        return np.linalg.inv(polynomial.polyvander(2 * self.nodes[1:] - 1, len(self.nodes) - 2))


@cache
def radau(degree: int) -> Scheme:
    points = np.sort(legendre.legroots([0] * (degree - 1) + [-1, 1]).real)
    points[-1] = 1.0
    defect = polynomial.Polynomial.fromroots(points)
    constant = np.abs(defect.integ(lbnd=-1)(points)).max() / 2 / abs(defect(-1))
    nodes = np.concatenate([[-1.0], points])
    return Scheme((nodes + 1) / 2, np.linalg.inv(polynomial.polyvander(nodes, degree)), float(constant))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Values have one row for each collocation point; the last row is also the value at time 0."""

    edges: Array
    degree: int = DEGREE
    breaks: tuple[float, ...] = ()  # edges at which the slope may jump, as the equations switch there

    @classmethod
    def uniform(cls, intervals: int, degree: int = DEGREE) -> Mesh:
        return cls(np.linspace(0, 1, intervals + 1), degree)

    @property
    def scheme(self) -> Scheme:
        return radau(self.degree)

    @cached_property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def pulsed(self) -> Array:
        """Which intervals stand for a pulse."""
        return self.widths < (2 * PULSE_WIDTH if self.breaks else 0.0)

    @cached_property
    def times(self) -> Array:
        return (self.edges[:-1, None] + self.widths[:, None] * self.scheme.nodes[1:]).ravel()

    @cached_property
    def weights(self) -> Array:
        return (self.widths[:, None] * self.scheme.weights).ravel()

    @cached_property
    def first_harmonic(self) -> Array:
        """The weights that give the first Fourier coefficient."""
        return self.weights * np.exp(-2j * np.pi * self.times)

    @cached_property
    def rows(self) -> Array:
        """For each interval, the rows that hold its nodes."""
        return (self.degree * np.arange(len(self.widths))[:, None] + np.arange(-1, self.degree)) % len(self.times)

    def locate(self, times: Array) -> tuple[Array, Array]:
        """The interval of each time, counted on through later and earlier periods, and the place within it."""
        periods = np.floor(times)
        interval = np.minimum(np.searchsorted(self.edges, times - periods, side="right") - 1, len(self.widths) - 1)
        place = (times - periods - self.edges[interval]) / self.widths[interval]
        return interval + periods.astype(int) * len(self.widths), place

    def interpolate(self, values: Array, times: Array) -> Array:
        polynomials = self.scheme.coefficients @ values[self.rows]
        return _horner(self.edges.copy(), polynomials, np.array(times, dtype=float).ravel()).reshape(
            *np.shape(times), -1
        )

    def increments(self, values: Array) -> Array:
        """The slopes at the collocation points, times the width of their interval."""
        return (self.scheme.derivative[1:] @ values[self.rows]).reshape(values.shape)

    def slopes(self, values: Array) -> Array:
        return self.increments(values) / np.repeat(self.widths, self.degree)[:, None]

    def errors(self, values: Array) -> Array:
        """An estimate for each interval and column.

        The slope is exact at an interval's right end, so its jump there is the defect of the next interval.
        """
        ends = self.scheme.derivative[[0, -1]] @ values[self.rows] / self.widths[:, None, None]
        jumps = np.abs(ends[:, 0] - ends[np.arange(-1, len(ends) - 1), 1])
        errors = self.scheme.error_constant * self.widths[:, None] * jumps
        for interval in np.searchsorted(self.edges, self.breaks) % len(self.widths) if self.breaks else ():
            # A true jump hides the defect, so the highest power of the polynomial stands in for it.
            errors[interval] = np.abs(self.scheme.coefficients[-1] @ values[self.rows[interval]]) / 2**self.degree
        errors[self.pulsed] = 0.0
        return errors

    def roughness(self, rates: Array) -> Array:
        """For each interval and column, what the highest term of `rates`, given at the points, adds to an integral."""
        top = self.scheme.inner_coefficients[-1] @ rates.reshape(len(self.widths), self.degree, -1)
        return np.abs(top) * (self.widths * ~self.pulsed / 2**self.degree)[:, None]

    def divided(self, pieces: Array, *rates: Array) -> tuple[Mesh, list[Array]]:
        """This mesh with each interval cut into equal `pieces`, and the `rates` at its points carried over."""
        parent = np.repeat(np.arange(len(pieces)), pieces)
        rank = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]
        edges = np.append(self.edges[parent] + self.widths[parent] * rank / pieces[parent], 1.0)
        places = (rank[:, None] + self.scheme.nodes[1:]) / pieces[parent, None]
        basis = polynomial.polyvander(2 * places - 1, self.degree - 1) @ self.scheme.inner_coefficients
        return Mesh(edges, self.degree, self.breaks), [
            (basis @ part.reshape(len(pieces), self.degree, -1)[parent]).reshape(-1, *part.shape[1:]) for part in rates
        ]

    def adapted(self, excess: Array) -> Mesh:
        """A mesh on which each interval's error is about the wanted one; `excess` is their present ratio."""
        density = excess ** (1 / (self.degree + 1)) / self.widths * ~self.pulsed
        # An estimate can vanish by chance, and fronts move as the branch does: neighbours have a say.
        around = np.concatenate([density[-1:], density, density[:1]])
        heard = 0.7 * np.maximum(around[:-2], around[2:])  # but a sliver between two breaks says little
        density = np.maximum(density, np.minimum(heard, 2 / self.widths * ~self.pulsed) if self.breaks else heard)
        density = np.maximum(density, max(0.7 * FEWEST_INTERVALS, 0.1 * float(density @ self.widths)))
        total = np.concatenate([[0.0], np.cumsum(density * self.widths)])
        count = int(np.clip(np.ceil(total[-1]), FEWEST_INTERVALS, min(3 * len(self.widths), MOST_INTERVALS)))
        return Mesh(np.interp(np.linspace(0, total[-1], count + 1), total, self.edges), self.degree).broken(self.breaks)

    def broken(self, breaks: tuple[float, ...]) -> Mesh:
        """This mesh with an edge at each of `breaks`, in place of any edge very near it."""
        if not breaks:
            return self
        inner, room = self.edges[1:-1], 0.2 * np.minimum(self.widths[:-1], self.widths[1:])
        clear = np.abs(inner[:, None] - breaks).min(axis=1) > np.maximum(room, SAME_TIME)
        return Mesh(np.unique([0.0, 1.0, *inner[clear], *breaks]), self.degree, breaks)

    def warped(self, breaks: tuple[float, ...]) -> Mesh:
        """This mesh stretched piece by piece, so that each of its breaks lies on the nearest of `breaks`.

        One that would pass its neighbour, or the end of the period, stops short of it.
        """
        old = np.unique([0.0, *self.breaks, 1.0])
        shifts = (np.array(breaks) - old[:, None] + 0.5) % 1 - 0.5
        shifts = shifts[np.arange(len(old)), np.abs(shifts).argmin(axis=1)]
        shifts[[0, -1]], room = 0.0, _SQUEEZE * np.diff(old)
        shifts[1:-1] = np.clip(shifts[1:-1], -room[:-1], room[1:])
        for k in np.flatnonzero(shifts[:-1] - shifts[1:] > room):
            shifts[k : k + 2] *= room[k] / (shifts[k] - shifts[k + 1])
        moved = np.array(self.breaks) + np.interp(self.breaks, old, shifts)
        return Mesh(self.edges + np.interp(self.edges, old, shifts), self.degree, tuple(moved.tolist()))

    def turn(self, values: Array, count: int) -> tuple[Mesh, Array]:
        """The mesh and the values of the first of `count` turns."""
        mesh = Mesh(np.append(count * self.edges[:-1][self.edges[:-1] + 0.2 * self.widths < 1 / count], 1), self.degree)
        return mesh, self.interpolate(values, mesh.times / count)

    def repeated(self, count: int) -> Mesh:
        """The mesh for `count` turns of the same cycle."""
        edges = np.concatenate([self.edges[:-1] + k for k in range(count)] + [[count]])
        return Mesh(edges / count, self.degree)


@kernel
def _horner(edges: Array, polynomials: Array, times: Array) -> Array:
    values = np.zeros((len(times), polynomials.shape[2]))
    for k in range(len(times)):
        time, interval, beyond = times[k] - np.floor(times[k]), 0, len(polynomials)
        while beyond - interval > 1:
            middle = (interval + beyond) // 2
            interval, beyond = (middle, beyond) if edges[middle] <= time else (interval, middle)
        place = 2 * (time - edges[interval]) / (edges[interval + 1] - edges[interval]) - 1
        for power in range(polynomials.shape[1] - 1, -1, -1):
            for i in range(polynomials.shape[2]):
                values[k, i] = values[k, i] * place + polynomials[interval, power, i]
    return values
