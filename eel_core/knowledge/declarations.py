"""The user's own knowledge, which outranks the clinical map, and the checks that it agrees."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any, Self

import networkx as nx

from eel_core.basics.phrases import named, quoted
from eel_core.errors import InputError
from eel_core.knowledge.dagitty import Graph, from_networkx, read_dagitty, write_dagitty
from eel_core.knowledge.names import meanings, split_words
from eel_core.knowledge.roles import ROLES

Pairs = tuple[tuple[str, str], ...]

NOTHING = "none"
"""As a match: the column is none of the things that the map knows."""

_LARGEST_GRAPH = 1_000_000


@dataclass(frozen=True)
class Knowledge:
    """What is known before the data are seen.

    Parameters
    ----------
    clinical : bool
        Whether to use the built-in clinical map. Without it, the user vouches that every column
        may cause the outcome, unless the other fields say otherwise.
    graph : str
        A causal graph in dagitty's text.
    roles : mapping or pairs
        Columns and their roles: cause, criterion, sign, treatment, background or unknown.
    arrows, forbidden : pairs
        A cause and its effect, that do or do not hold. Either may be the outcome.
    matches : mapping or pairs
        Columns, the outcome among them, and what each is, in any wording that the map knows.

    Examples
    --------
    >>> Knowledge(True, roles={"MCV": "sign"}, matches={"v7": "ferritin"}).roles
    (('MCV', 'sign'),)
    """

    clinical: bool = False
    graph: str = ""
    roles: Pairs = ()
    arrows: Pairs = ()
    forbidden: Pairs = ()
    matches: Pairs = ()

    def __post_init__(self) -> None:
        if not isinstance(self.clinical, bool) or not isinstance(self.graph, str):
            raise InputError("The setting 'clinical' must be true or false, and 'graph' a text.")
        for setting in ("roles", "arrows", "forbidden", "matches"):
            object.__setattr__(self, setting, _as_pairs(setting, getattr(self, setting)))
        for setting in ("roles", "matches"):
            given: dict[str, str] = {}
            for name, value in getattr(self, setting):
                if given.setdefault(name, value) != value:
                    raise InputError(
                        f"Column {quoted(name)} has two {setting}, {quoted(given[name])} and "
                        f"{quoted(value)}. Give it one."
                    )
        for name, role in self.roles:
            if role not in ROLES:
                raise InputError(
                    f"Column {quoted(name)} cannot have the role {quoted(role)}. "
                    f"The roles are {', '.join(ROLES)}."
                )
        for name, wording in self.matches:
            if wording != NOTHING and not meanings(wording):
                raise InputError(
                    f"The clinical map knows nothing called {quoted(wording)}, which "
                    f"{quoted(name)} is said to be. Try another name, or '{NOTHING}'."
                )
        if self.graph:
            read_dagitty(self.graph)

    @classmethod
    def of(cls, source: object) -> Self:
        """From "clinical", "none", a path, dagitty's text or a networkx graph."""
        if isinstance(source, cls):
            return source
        if isinstance(source, nx.Graph):
            return cls(True, write_dagitty(from_networkx(source)))
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                "knowledge must be 'clinical', a path, dagitty's text, a networkx.DiGraph or None, "
                f"not {type(source).__name__}."
            )
        if source in ("clinical", "none"):
            return cls(source == "clinical")
        is_text = isinstance(source, str) and any(each in source for each in ("{", "->", "<-"))
        return cls(True, str(source) if is_text else _read_file(Path(source)))

    @property
    def is_own(self) -> bool:
        """Whether the user has said anything."""
        return self != Knowledge(self.clinical)

    def renamed(self, find: Callable[[str], str]) -> Self:
        """With each column named as `find` names it."""
        return replace(
            self,
            roles=tuple((find(name), role) for name, role in self.roles),
            arrows=tuple((find(a), find(b)) for a, b in self.arrows),
            forbidden=tuple((find(a), find(b)) for a, b in self.forbidden),
            matches=tuple((find(name), wording) for name, wording in self.matches),
        )

    def among(self, names: Collection[str]) -> Self:
        """Without what is said of other columns. The graph stays as it is."""
        return replace(
            self,
            roles=tuple(each for each in self.roles if each[0] in names),
            arrows=tuple(each for each in self.arrows if set(each) <= set(names)),
            forbidden=tuple(each for each in self.forbidden if set(each) <= set(names)),
            matches=tuple(each for each in self.matches if each[0] in names),
        )


@dataclass(frozen=True)
class Context:
    """What else is known or declared of a table's columns."""

    outcome: str
    """Its column's name, which may be empty."""
    kind: str = "binary"
    disease: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    log_shifts: Mapping[str, float] = field(default_factory=dict)
    background: Collection[str] = ()
    stages: Sequence[Sequence[str]] = ()
    suspected: Sequence[Sequence[str]] = ()
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    before_outcome: Collection[str] = ()
    analysed: Collection[str] = ()
    """Columns to fit, whatever the map takes them for."""
    unobserved: Collection[str] = ()
    """Columns of the table that are not analysed. A graph may name them."""

    def stage(self, name: str) -> int:
        if name in self.background:
            return 0
        places = (at for at, stage in enumerate(self.stages, 1) if name in stage)
        return next(places, len(self.stages) + 1)


class Declared:
    """The user's knowledge of one table, under its own names. `InputError` if it disagrees."""

    def __init__(self, knowledge: Knowledge, columns: Sequence[str], context: Context) -> None:
        self._columns, self._context = columns, context
        self.graph = self._read(knowledge.graph) if knowledge.graph else Graph()
        self.outcome = self.graph.outcome or context.outcome
        self.knowledge = knowledge = knowledge.renamed(self._column)
        self.arrows = nx.DiGraph([*self.graph.arrows, *knowledge.arrows])
        self.arrows.add_node(self.outcome)
        self.leading = nx.ancestors(self.arrows, self.outcome)
        self.following = nx.descendants(self.arrows, self.outcome)
        self._check_arrows()
        self._check_roles()

    def role(self, name: str) -> tuple[str, str] | None:
        """The role that the user's word gives a column, and why."""
        if role := dict(self.knowledge.roles).get(name):
            return role, "You gave it this role."
        if name in self._context.background:
            return "background", "It is where a patient starts from."
        if name in self.leading:
            return "cause", "Your arrows lead from it to the outcome."
        if name in self.following:
            return "sign", "Your arrows lead from the outcome to it."
        if (name, self.outcome) in self.knowledge.forbidden:
            return "sign", "You said that it does not cause the outcome."
        if name in self.graph.nodes and self.outcome in self.graph.nodes:
            if self._sources(name) & self._sources(self.outcome):
                return "sign", "In your graph it shares a cause with the outcome."
            return "unknown", "Your graph has no path between it and the outcome."
        if name in self._context.before_outcome:
            return "cause", "You said that it was measured before the outcome began."
        return None

    @cached_property
    def hidden(self) -> list[set[str]]:
        """For each hidden cause of the graph, the columns, or the outcome, that it acts on."""
        seen = {*self._columns, self.outcome}

        def reached(node: str) -> set[str]:
            if node in seen:
                return {node}
            return set().union(*map(reached, self.arrows.adj.get(node, ())))

        found = [reached(node) for node in self.graph.nodes if node not in seen]
        found += [reached(a) | reached(b) for a, b in self.graph.bidirected]
        return [each for each in found if len(each) > 1]

    def _sources(self, name: str) -> set[object]:
        own = {name, *(nx.ancestors(self.arrows, name) if name in self.arrows else ())}
        return {*own, *(pair for pair in self.graph.bidirected if own.intersection(pair))}

    def _find(self, name: str) -> str | None:
        context = self._context
        every = [*self._columns, context.outcome, *context.unobserved]
        if name in every:
            return name
        wanted = split_words(name)
        for spelling in (str, lambda each: context.labels.get(each, each)):
            alike = [each for each in every if wanted and split_words(spelling(each)) == wanted]
            if len(alike) == 1:
                return alike[0]
        return None

    def _column(self, name: str) -> str:
        if (found := self._find(name)) is None:
            raise InputError(
                f"A role, arrow or match names {quoted(name)}, which is not a column. "
                f"The columns are {named(self._columns)}."
            )
        return self.outcome if found == self._context.outcome else found

    def _read(self, text: str) -> Graph:
        graph, outcome = read_dagitty(text), self._context.outcome
        names: dict[str, str] = {}
        for node in graph.nodes:
            found, where = self._find(node), f"Line {graph.lines.get(node, 1)} of the graph"
            if node == graph.outcome and outcome and found not in (None, outcome):
                raise InputError(
                    f"{where} marks {quoted(node)} as the outcome, but the diagnosis is "
                    f"{quoted(outcome)}. Change one of them."
                )
            if node in graph.latent and found in (*self._columns, outcome):
                raise InputError(
                    f"{where} marks {quoted(node)} as latent, but it is a column. Rename the "
                    "node, or treat the column as unmeasured."
                )
            if found is None and node not in (*graph.latent, graph.outcome):
                raise InputError(
                    f"{where} names {quoted(node)}, which is not a column. Spell it as the table "
                    f"does, or mark it [latent]. The columns are {named(self._columns)}."
                )
            name = (outcome or node) if node == graph.outcome else found or node
            if name in names.values():
                raise InputError(f"{where} names {quoted(name)} again, as {quoted(node)}.")
            names[node] = name
        return Graph(
            nodes=tuple(names.values()),
            arrows=tuple((names[a], names[b]) for a, b in graph.arrows),
            bidirected=tuple((names[a], names[b]) for a, b in graph.bidirected),
            latent=tuple(names[each] for each in graph.latent),
            outcome=graph.outcome and names[graph.outcome],
        )

    def _check_arrows(self) -> None:
        context, roles = self._context, dict(self.knowledge.roles)
        for a, b in self.knowledge.forbidden:
            if self.arrows.has_edge(a, b):
                raise InputError(f"{_arrow(a, b)} is both required and forbidden. Keep one.")
        if not nx.is_directed_acyclic_graph(self.arrows):
            cycle = [a for a, _ in nx.find_cycle(self.arrows)]
            raise InputError(
                f"The arrows run in a circle: {' -> '.join(map(quoted, [*cycle, cycle[0]]))}. "
                "Remove one of them."
            )
        background = {*context.background, *(n for n in roles if roles[n] == "background")}
        measured = [name for name in (*self._columns, self.outcome) if name in self.arrows]
        for a in measured:
            later = nx.descendants(self.arrows, a) if a not in background else ()
            for b in (name for name in self._columns if name in later):
                if b in background:
                    raise InputError(
                        f"{_arrow(a, b)} cannot hold: {quoted(b)} is background, which nothing "
                        "measured causes. Remove the arrow, or give the column another role."
                    )
                if a != self.outcome and context.stage(a) > context.stage(b):
                    raise InputError(
                        f"{_arrow(a, b)} runs against the order, in which {quoted(b)} comes "
                        "first. Remove one of them."
                    )

    def _check_roles(self) -> None:
        context, outcome = self._context, self.outcome
        grouped = {name for each in (*context.suspected, *context.groups.values()) for name in each}
        for name, role in self.knowledge.roles:
            is_beside = role in ("criterion", "sign", "treatment")
            clashes = {
                "it is the outcome": name == outcome,
                "it is background": name in context.background and role != "background",
                f"your arrows lead from it to {quoted(outcome)}": is_beside
                and name in self.leading,
                f"your arrows lead to it from {quoted(outcome)}": role == "cause"
                and name in self.following,
                f"its arrow to {quoted(outcome)} is forbidden": role == "cause"
                and (name, outcome) in self.knowledge.forbidden
                and name not in self.leading,
                "it is in a group, or suspected of a hidden cause": is_beside and name in grouped,
            }
            for clash in (text for text, holds in clashes.items() if holds):
                raise InputError(
                    f"Column {quoted(name)} has the role {role}, but {clash}. Keep one of the two."
                )
        for name in self.following.intersection(context.before_outcome):
            raise InputError(
                f"{_arrow(outcome, name)} cannot hold: {quoted(name)} is said to have been "
                "measured before the outcome began. Keep one of the two."
            )


def pairs_within(groups: Iterable[Iterable[str]]) -> set[frozenset[str]]:
    return {frozenset(pair) for group in groups for pair in combinations(group, 2)}


def graph_text(data: bytes) -> str:
    """A graph file's bytes as text."""
    try:
        is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = data[: 2 * _LARGEST_GRAPH + 4].decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("The graph is not text. Save dagitty's model code in UTF-8.") from None
    read_dagitty(text)
    return text


def _read_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return graph_text(file.read(2 * _LARGEST_GRAPH + 4))
    except OSError as error:
        raise InputError(
            f"The graph {quoted(str(path))} cannot be read: {error.strerror}. "
            "Give 'clinical', 'none', or a file of dagitty's text."
        ) from None


def _arrow(cause: str, effect: str) -> str:
    return f"The arrow {quoted(cause)} -> {quoted(effect)}"


def _as_pairs(setting: str, given: Any) -> Pairs:
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, list | tuple) or not all(map(_is_pair, pairs)):
        raise InputError(f"The setting '{setting}' must be a list of pairs of names.")
    return tuple(dict.fromkeys((first, second) for first, second in pairs))


def _is_pair(pair: object) -> bool:
    match pair:
        case (str(), str()):
            return True
    return False
