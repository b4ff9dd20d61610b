"""Equilibria in a cycle's coordinates, and the subspaces along which an orbit leaves a saddle and returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, schur

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.field import Field
from continuation.system import TIGHT_TOLERANCE

_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class Chart:
    """The field in logs where `logged`. The states outside `active` are absent, and stay so."""

    field: Field
    logged: Array
    active: Array

    def linearise(self, states: Array, parameters: Array) -> tuple[Array, Array]:
        """For each row, taken as constant in time: the rates, and their Jacobian by states and free parameters."""
        field = self.field
        z = field.inputs(states, states[:, field.code.sources], parameters, 0.0)
        rates, jacobians = field.linearise_logged(z, self.logged)
        return rates[:, : field.n], jacobians[:, : field.n] @ field.gather if field.delayed else jacobians[:, : field.n]

    def steps_to_rest(self, states: Array, parameters: Array, reach: Array) -> Array:
        """Newton's step from each row towards an equilibrium, in units of `reach`; infinite where it has none."""
        rates, jacobians = self.linearise(states, parameters)
        kept = np.flatnonzero(self.active)
        matrices = (jacobians[:, :, : len(reach)] * reach / reach[:, None])[:, kept][:, :, kept]
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        steps = np.where(regular[:, None], 0.0, np.full(states.shape, np.inf))
        solved = np.linalg.solve(matrices[regular], -(rates / reach)[regular][:, kept, None])
        steps[np.ix_(regular, kept)] = solved[..., 0]
        return np.nan_to_num(steps, nan=np.inf)

    def equilibrium(self, guess: Array, parameters: Array, reach: Array) -> Array:
        """The one within about `reach` of `guess`."""
        x = guess
        for _ in range(_NEWTON_STEPS):
            step = self.steps_to_rest(x[None], parameters, reach)[0]
            if not np.abs(step).max() < 2:
                break
            x = x + step * reach
            if (np.abs(step * reach) < TIGHT_TOLERANCE * (reach + np.abs(x))).all():
                return x
        raise ConvergenceError("no equilibrium lies near the cycle")


class Subspace(NamedTuple):
    """An invariant subspace of a matrix, in its real Schur form [[inner, *], [0, outer]]."""

    basis: Array
    normals: Array
    inner: Array
    outer: Array

    @classmethod
    def leading(cls, matrix: Array, count: int) -> Subspace:
        """That of the `count` rightmost eigenvalues. Counting, unlike signs, carries on through a saddle-node."""
        if not np.isfinite(matrix).all():
            raise ConvergenceError("the Jacobian is not finite")
        growth = np.sort(np.linalg.eigvals(matrix).real)
        line = (growth[-count] + growth[-count - 1]) / 2
        try:
            form, vectors, found = schur(matrix, sort=lambda real, _: real > line, check_finite=False)
        except np.linalg.LinAlgError:
            found = -1
        if found != count:
            raise ConvergenceError("the equilibrium is no longer a saddle")
        return cls(vectors[:, :count], vectors[:, count:], form[:count, :count], form[count:, count:])

    def tilts(self, changes: Array, offset: Array) -> Array:
        """How normals' offset moves with each of a stack of `changes` of the matrix: a Sylvester equation."""
        rows, columns = len(self.outer), len(self.inner)
        operator = np.kron(self.outer, np.eye(columns)) - np.kron(np.eye(rows), self.inner.T)
        pushes = (self.normals.T @ changes @ self.basis).reshape(len(changes), -1)
        turns = np.linalg.solve(operator, pushes.T).T.reshape(len(changes), rows, columns)
        return (turns @ (self.basis.T @ offset)).T

    def earlier(self, offset: Array, times: Array) -> Array:
        """Where the linear flow within the subspace had `offset`, each of `times` before."""
        return expm(-times[:, None, None] * self.inner) @ (self.basis.T @ offset) @ self.basis.T
