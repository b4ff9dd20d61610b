"""The words of an indexed model, written out member by member, and gathered again as they were given."""

from __future__ import annotations

import itertools
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.language import syntax
from bifurcation.language.indices import Expander, Index, Sets, family_of, member_name, subscripts_of
from bifurcation.language.names import Names, canonical
from bifurcation.model.arrays import arranged, is_array, labelled

_MEMBER = re.compile(r"[\w.+<>-]+( [\w.+<>-]+)*")
_DECLARING = ("equations", "updates", "definitions")
_VALUES = ("new_infections", "initial", "history", "disease_free")
_LABELS = ("descriptions", "units")


def checked_sets(table: Mapping[str, Any]) -> Names[int | tuple[str, ...]]:
    sets: dict[str, int | tuple[str, ...]] = {}
    for name, given in table.items():
        if name.endswith("]"):
            raise ModelError(f"[sets] {name}: the name of a set has no subscript")
        counted = isinstance(given, int | np.integer) and not isinstance(given, bool)
        if not (counted or isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1):
            raise ModelError(f"[sets] {name} must be a list of members or their number, not {str(given)[:60]!r}")
        size = given if counted else len(given[: limits.MEMBERS + 1])
        if not 1 <= size <= limits.MEMBERS:
            raise ModelError(f"[sets] {name} must have at least 1 member, and the limit is {limits.MEMBERS:,}")
        sets[name] = int(given) if counted else _members(name, given)
    if len(sets) > limits.SETS:
        raise ModelError(f"the model has {len(sets):,} sets; the limit is {limits.SETS}")
    return Names(sets)


def _members(name: str, given: Iterable[Any]) -> tuple[str, ...]:
    members: dict[str, None] = {}
    for member in (syntax.plain(str(entry)) for entry in given):
        if len(member) > limits.NAME or not _MEMBER.fullmatch(member) or " in " in member:
            raise ModelError(f"[sets] {name}: {member[:60]!r} is not a short name of letters, digits and _ . + - < >")
        if member in members:
            raise ModelError(f"[sets] {name} has '{member}' twice")
        members[member] = None
    return tuple(members)


def sets_of(table: Mapping[str, int | tuple[str, ...]]) -> Sets:
    return Sets({k: tuple(map(str, range(1, v + 1))) if isinstance(v, int) else v for k, v in table.items()})


def grouped(names: Iterable[str]) -> dict[str, list[str]]:
    """The members of each family among `names`."""
    families: dict[str, list[str]] = {}
    for name in names:
        if name.endswith("]"):
            families.setdefault(family_of(name), []).append(name)
    return families


def axes_of(members: Sequence[str]) -> list[list[str]]:
    return [list(dict.fromkeys(axis)) for axis in zip(*map(subscripts_of, members), strict=False)]


def spread(where: str, members: Sequence[str], value: Any) -> dict[str, Any]:
    """One value for all the members of a family, or an array with one for each."""
    if not is_array(value):
        return dict.fromkeys(members, value)
    axes, family = axes_of(members), family_of(members[0])
    entries = arranged(where, labelled(where, value), axes)
    return {member_name(family, at): entry for at, entry in zip(itertools.product(*axes), entries, strict=True)}


def each_member(families: Mapping[str, list[str]], given: Mapping[str, Any], known: Container[str]) -> dict[str, Any]:
    """`given`, with each family of `known` names spread over its members. An entry for one member holds over that."""
    whole: dict[str, Any] = {}
    single = {}
    for key, value in given.items():
        name = canonical(key)
        members = [member for member in families.get(name, ()) if member in known]
        if members and name not in known:
            whole |= spread(name, members, value)
        else:
            single[name] = value
    return whole | single


class _Key(NamedTuple):
    """The left side of an entry."""

    text: str
    subscripts: tuple[Index | str, ...]

    @property
    def indices(self) -> list[Index]:
        return [part for part in self.subscripts if isinstance(part, Index)]


class _Layout(NamedTuple):
    """Where the entries of one key of [parameters] went."""

    names: tuple[str, ...]
    shape: tuple[int, ...]
    uniform: bool  # one number stood for all


@dataclass(frozen=True)
class Compact:
    """An indexed model as it was given. Its parameters are laid out only, as they change from model to model."""

    words: Mapping[str, Any]
    layouts: Mapping[str, _Layout]

    def parameters(self, values: Mapping[str, float]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, layout in self.layouts.items():
            entries = [values[name] for name in layout.names]
            alike = layout.uniform and len(set(entries)) == 1
            found[key] = entries[0] if alike else np.reshape(entries, layout.shape).tolist()
        return found


class Expansion:
    """Turns checked tables with sets into plain ones. Parameters come last: their uses show which sets they follow."""

    def __init__(self, sets: Sets, tables: Mapping[str, Mapping[str, Any]]) -> None:
        self.sets, self.given = sets, tables
        declared = {key: value for word in (*_DECLARING, "parameters") for key, value in tables[word].items()}
        indexed = {key for key, value in declared.items() if key.endswith("]") or is_array(value)}
        indexed |= {key for key, value in tables["parameters"].items() if is_array(value)}
        scalars = {key for word in _DECLARING for key in tables[word] if not key.endswith("]")}
        self.expander = Expander(sets, declared.keys() - indexed | scalars, set(map(family_of, indexed)))
        self.layouts: dict[str, _Layout] = {}
        self.tables = {word: self._table(f"[{word}]", tables[word], word == "definitions") for word in _DECLARING}
        self.families = grouped(self.tables["definitions"]) | grouped(
            self.tables["updates"] or self.tables["equations"]
        )
        self.tables |= {word: self.entries(f"[{word}]", tables[word]) for word in _VALUES}

    def finished(self) -> dict[str, dict[str, Any]]:
        """All tables, with a definition for each family's total."""
        self.tables["parameters"] = self._parameters()
        everything = grouped(self.tables["parameters"]) | self.families
        for word in _LABELS:
            self.tables[word] = {}
            for key, text in sorted(self.given[word].items(), key=lambda entry: self._rank(f"[{word}]", entry[0])):
                names = self.names(f"[{word}]", [key], everything)
                self.tables[word] |= dict.fromkeys([*names, key] if key in self.families else names, text)
        totals = {name: " + ".join(members) for name, members in self.families.items()}
        self.tables["definitions"] |= {name: text for name, text in totals.items() if name not in self.expander.plain}
        return self.tables

    def text(self, where: str, value: Any) -> Any:
        return self.expander.template(where, syntax.plain(value)).written({}) if isinstance(value, str) else value

    def names(self, where: str, listed: Iterable[str], families: Mapping[str, list[str]] | None = None) -> list[str]:
        """A family in a list stands for all its members."""
        found: list[str] = []
        for name in listed:
            if name.endswith("]"):
                found += self._covered(self._key(where, name))
            else:
                members = (families or self.families).get(name, [])
                found += [*members, name] if name in self.expander.plain or not members else members
        return found

    def entries(self, where: str, table: Mapping[str, Any]) -> dict[str, Any]:
        """A table about states, in which the bare name of a family stands for each member."""
        whole = {key: self.families[key] for key in table if key in self.families and key not in self.expander.plain}
        found: dict[str, Any] = {}
        for key, members in whole.items():
            value = table[key] if is_array(table[key]) else self.text(f"{where} {key}", table[key])
            found |= spread(f"{where} {key}", members, value)
        return found | self._table(where, {key: value for key, value in table.items() if key not in whole}, True)

    def without_arrays(self, word: str, table: Mapping[str, Any]) -> dict[str, Any]:
        """`table` as given; but written out if it holds an array, so that the model needs no file later."""
        if word in _LABELS or not any(map(is_array, table.values())):
            return dict(table)
        return {k: v for k, v in self.tables[word].items() if k not in self.families or k in self.expander.plain}

    def _rank(self, where: str, key: str) -> int:
        return -len(self._key(where, key).indices) if key.endswith("]") else -limits.SETS

    def _key(self, where: str, text: str) -> _Key:
        try:
            key = _Key(text, tuple(self.sets.index(part) or part for part in subscripts_of(text)))
        except syntax.PlacedError as error:
            raise ModelError(f"{where} {text}: {error}") from None
        for part in key.subscripts:
            if isinstance(part, str) and part not in self.sets.known and not re.fullmatch(r"0|-?[1-9][0-9]*", part):
                mend = suggestion(part, sorted(self.sets.known))
                raise ModelError(f"{where} {text}: write '{part} in SET' for an index; it is no member of a set{mend}")
        if len({index.name for index in key.indices}) < len(key.indices):
            raise ModelError(f"{where} {text}: each index needs a name of its own")
        self.expander.spend(f"{where} {text}", self.sets.size(key.indices))
        return key

    def _axes(self, key: _Key) -> list[Sequence[str]]:
        return [self.sets.members[part.set] if isinstance(part, Index) else [part] for part in key.subscripts]

    def _covered(self, key: _Key) -> list[str]:
        return [member_name(family_of(key.text), members) for members in itertools.product(*self._axes(key))]

    def _table(self, where: str, table: Mapping[str, Any], unbounded: bool) -> dict[str, Any]:
        keys = [self._key(where, text) for text in table]
        most, what = (limits.PARAMETERS, "entries") if unbounded else (limits.STATES, "states")
        if sum(self.sets.size(key.indices) for key in keys) > 2 * most:  # a member may be overridden
            raise ModelError(f"{where}: the model has more than {most:,} {what}, which is the limit")
        owners = self._owners(where, keys)
        values: dict[str, Any] = {}
        for key in keys:
            given, names = table[key.text], self._covered(key)
            if isinstance(given, str):
                template = self.expander.template(f"{where} {key.text}", syntax.plain(given), key.indices, len(names))
                bound = zip(names, self.sets.bindings(key.indices), strict=True)
                values |= {name: template.written(binding) for name, binding in bound if owners[name] is key}
            else:
                entries = zip(names, self._numbers(f"{where} {key.text}", key, given), strict=True)
                values |= {name: entry for name, entry in entries if owners[name] is key}
        return {name: values[name] for name in owners}

    def _numbers(self, where: str, key: _Key, given: Any) -> list[Any]:
        if is_array(given) and key.indices:
            return arranged(where, labelled(where, given), [self.sets.members[index.set] for index in key.indices])
        return [given] * self.sets.size(key.indices)

    def _owners(self, where: str, keys: Sequence[_Key]) -> dict[str, _Key]:
        """For each name the key with the fewest indices. Names keep the order of the most general key."""
        claims: dict[str, list[_Key]] = {}
        covered = [self._covered(key) for key in keys]
        for key, names in zip(keys, covered, strict=True):
            for name in names:
                claims.setdefault(name, []).append(key)
        for rivals in claims.values():
            rivals.sort(key=lambda key: len(key.indices))
        owners = {}
        for key, names in zip(keys, covered, strict=True):
            for name in names:
                first, *others = claims[name]
                if others and len(first.indices) == len(others[0].indices):
                    raise ModelError(f"{where}: '{name}' is declared twice, by '{first.text}' and '{others[0].text}'")
                if claims[name][-1] is key:
                    owners[name] = first
        return owners

    def _parameters(self) -> dict[str, Any]:
        table, keys = dict(self.given["parameters"]), []
        for text, given in table.items():
            if is_array(given) and not text.endswith("]"):
                table[text] = array = labelled(f"parameter {text}", given)
                sets = [self._set_along(text, axis, size) for axis, size in enumerate(array.values.shape)]
                keys.append(_Key(text, tuple(Index(str(axis), name) for axis, name in enumerate(sets))))
            else:
                keys.append(self._key("[parameters]", text))
        if sum(self.sets.size(key.indices) for key in keys) > limits.PARAMETERS:
            raise ModelError(f"the model has more than {limits.PARAMETERS:,} parameters, which is the limit")
        owners = self._owners("[parameters]", keys)
        values: dict[str, Any] = {}
        general = {name for key in keys if key.indices for name in self._covered(key)}
        for key in keys:
            given, names = table[key.text], self._covered(key)
            if isinstance(given, str) and key.indices:
                template = self.expander.template(f"parameter {key.text}", syntax.plain(given), key.indices, len(names))
                entries = [template.written(binding) for binding in self.sets.bindings(key.indices)]
            else:
                entries = self._numbers(f"parameter {key.text}", key, given)
            values |= {name: entry for name, entry in zip(names, entries, strict=True) if owners[name] is key}
            if key.indices or key.text not in general:
                shape = tuple(len(self.sets.members[index.set]) for index in key.indices)
                self.layouts[key.text] = _Layout(tuple(names), shape, key.text.endswith("]") or not shape)
        return {name: values[name] for name in owners}

    def _set_along(self, family: str, axis: int, size: int) -> str:
        """The set that an axis of a parameter follows: the one of its length whose index is written there."""
        members, uses = self.sets.members, self.expander.uses.get((family, axis), {})
        used = list(dict.fromkeys(use.set for use in uses if isinstance(use, Index)))
        sized = [name for name in members if len(members[name]) == size]
        fitting = [name for name in used if name in sized]
        if len({members[name] for name in fitting}) > 1:
            raise ModelError(
                f"parameter {family} is indexed by both {fitting[0]} and {fitting[1]}; "
                f'name its set in its key, as in "{family}[a in {fitting[0]}]"'
            )
        wanted = {member for name in used for member in members[name]} | {use for use in uses if use in self.sets.known}
        fitting += [name for name in sized if wanted.issubset(members[name])]
        if not fitting and used:
            raise ModelError(
                f"parameter {family} has {size} entries along axis {axis + 1}, "
                f"but the set {used[0]} has {len(members[used[0]])} members"
            )
        if not fitting:  # a plain list, numbered from 1
            self.sets.members[str(size)] = tuple(map(str, range(1, size + 1)))
        return fitting[0] if fitting else str(size)
