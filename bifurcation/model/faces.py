"""Strains and species: the groups of states that can be absent for good, and persist without the others."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from bifurcation.model.compiled import raw_field
from bifurcation.model.model import Model
from bifurcation.model.screens import has_one_strain
from bifurcation.model.terms import Term, Terms, terms_of
from continuation.arrays import Array

MOST_FACES = 64  # with more, only single groups, pairs and all together are listed


def faces_of(model: Model) -> list[Array]:
    """For each combination of groups, the mask of the states that are then zero; all groups together come last.

    Groups consist of infected states, or without those of positive ones.
    """
    structure = model.structure
    if "faces" not in structure.compiled:
        watched = structure.infected if structure.infected.any() else structure.positive
        single = watched.sum() < 2 or has_one_strain(model, raw_field(model))
        structure.compiled["faces"] = [np.zeros(len(watched), bool)] if single else _faces(terms_of(structure), watched)
    return structure.compiled["faces"]


def _faces(terms: Terms, watched: Array) -> list[Array]:
    members = set(np.flatnonzero(watched).tolist())
    gains = [
        (state, needs)
        for state in members
        for term in terms.rates[state]
        if term.factor > 0
        for needs in _needs(terms, term, members)
    ]
    always = _closure(set(), gains)
    groups = [group for group in _groups(len(watched), gains, always) if not group <= always]
    sizes = range(1, len(groups)) if 2 ** len(groups) <= MOST_FACES else (1, 2) if len(groups) <= 10 else (1,)
    chosen = [set().union(*some) for size in sizes for some in combinations(groups, size)]
    present = dict.fromkeys(frozenset(_closure(seeds, gains)) for seeds in chosen)
    whole = _closure(set().union(*groups), gains)
    masks = [watched & ~np.isin(np.arange(len(watched)), list(alive)) for alive in present if alive != whole]
    return [*masks, np.zeros(len(watched), dtype=bool)]


def _needs(terms: Terms, term: Term, members: set[int]) -> list[frozenset[int]]:
    """The sets of states, any one of which keeps the term from being zero."""
    factors = [atom for atom, power in term.flow if power > 0]
    direct = members.intersection(a.data[1] for a in factors if a.operation == "input" and a.data[0] != "time")
    inside = members.intersection(
        leaf.data[1] for atom in factors for leaf in terms.expander.leaves[atom] if leaf.data[0] != "time"
    )
    return [frozenset(direct)] if direct or not inside else [frozenset([state]) for state in inside]


def _closure(seeds: set[int], gains: list[tuple[int, frozenset[int]]]) -> set[int]:
    present = set(seeds)
    while more := {state for state, needs in gains if state not in present and needs <= present}:
        present |= more
    return present


def _groups(n: int, gains: list[tuple[int, frozenset[int]]], always: set[int]) -> list[set[int]]:
    """The circles in which each state feeds the next. One that needs another group, as a predator does, counts."""
    from scipy.sparse import coo_array, csgraph

    lone = [(state, state) for state, needs in gains if state in needs]
    links = lone + [(min(needs - always), state) for state, needs in gains if len(needs - always) == 1]
    if not links:
        return []
    feeds = coo_array((np.ones(len(links)), tuple(np.array(links).T)), shape=(n, n))
    labels = csgraph.connected_components(feeds, connection="strong")[1]
    circles = sorted({labels[source] for source, state in links if labels[source] == labels[state]})
    return [set(np.flatnonzero(labels == label).tolist()) for label in circles]
