"""The user's own knowledge, which outranks the clinical map, and the checks that it agrees."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, cast

import networkx as nx

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.knowledge.clinical import BACKGROUND, BESIDE_THE_FIT, ROLES, Role
from eel_core.knowledge.dagitty import MOST_BYTES, Graph, from_networkx, read_dagitty, write_dagitty
from eel_core.knowledge.names import Words, meanings, split_words

Pairs = tuple[tuple[str, str], ...]

NOTHING = "none"
"""As a match: the column is none of the things that the map knows."""

_MOST_READ = 2 * MOST_BYTES + 4  # in UTF-16, enough to show that a graph is too large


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
                    both = named([given[name], value])
                    raise InputError(f"Column {quoted(name)} has two {setting}, {both}. Keep one.")
        for name, role in self.roles:
            if role not in ROLES:
                problem = f"Column {quoted(name)} cannot have the role {quoted(role)}."
                raise InputError(f"{problem} The roles are {', '.join(ROLES)}.")
        for a, b in (*self.arrows, *self.forbidden):
            if a == b:
                raise InputError(f"{arrow_named(a, b)} joins a column to itself. Name two columns.")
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
    measures: Mapping[str, str] = field(default_factory=dict)
    """In a history, each exam's column with its measure. What is said of that holds for all."""
    is_incident: bool | None = None
    """As in `TableMap`."""

    def stage(self, name: str) -> int:
        if name in self.background:
            return 0
        places = (at for at, stage in enumerate(self.stages, 1) if name in stage)
        return next(places, len(self.stages) + 1)

    def is_late(self, name: str) -> bool:
        """Whether the order names it, and not in its first stage."""
        return any(name in stage for stage in self.stages[1:])

    def is_grouped(self, name: str) -> bool:
        return any(name in each for each in (*self.suspected, *self.groups.values()))


class Declared:
    """The user's knowledge of one table, under its own names. `InputError` if it disagrees."""

    def __init__(self, knowledge: Knowledge, columns: Sequence[str], context: Context) -> None:
        self._columns, self.context = columns, context
        self._names = {*columns, context.outcome, *context.unobserved}
        self.graph = self._read(knowledge.graph) if knowledge.graph else Graph()
        self.outcome = self.graph.outcome or context.outcome
        self.knowledge = knowledge = knowledge.renamed(self._column)
        self.roles, self.matches = dict(knowledge.roles), dict(knowledge.matches)
        for said in (self.roles, self.matches):
            exams = (
                (name, measure) for name, measure in context.measures.items() if measure in said
            )
            said |= {name: said.get(name, said[measure]) for name, measure in exams}
        self.forbidden = set(knowledge.forbidden)
        self.arrows = nx.DiGraph([*self.graph.arrows, *knowledge.arrows])
        self.arrows.add_node(self.outcome)
        self.leading = nx.ancestors(self.arrows, self.outcome)
        self.following = nx.descendants(self.arrows, self.outcome)
        self._check_arrows()
        self._check_roles()

    def titles(self, name: str) -> list[str]:
        """What the clinical map may recognise a column by, the more telling first."""
        said, name = self.matches.get(name), self.context.measures.get(name, name)
        if said == NOTHING or not self.knowledge.clinical:
            return []
        return [said] if said else list(dict.fromkeys([self.context.labels.get(name, name), name]))

    def role(self, name: str) -> tuple[Role, str] | None:
        """The role that the user's word gives a column, and why."""
        if name in self.roles:
            return cast(Role, self.roles[name]), "You gave it this role."
        if name in self.context.background:
            return BACKGROUND.role, BACKGROUND.reason
        if name in self.leading:
            return "cause", "Your arrows lead from it to the outcome."
        if name in self.following:
            return "sign", "Your arrows lead from the outcome to it."
        if (name, self.outcome) in self.forbidden:
            return "sign", "You said that it does not cause the outcome."
        if name in self.graph.nodes and self.outcome in self.graph.nodes:
            if self._sources(name) & self._sources(self.outcome):
                return "sign", "In your graph it shares a cause with the outcome."
            return "unknown", "Your graph has no path between it and the outcome."
        if name in self.context.before_outcome:
            return "cause", "You said that it was measured before the outcome began."
        measure = self.context.measures.get(name, name)
        return None if measure == name else self.role(measure)

    @cached_property
    def named(self) -> set[str]:
        """Every column of which the user has said something, but for a place in the order."""
        context = self.context
        said = self.roles, self.matches, self.arrows, self.graph.nodes, *self.forbidden
        given = context.background, context.before_outcome, context.analysed
        return set[str]().union(*said, *given, *context.suspected, *context.groups.values())

    @cached_property
    def hidden(self) -> list[set[str]]:
        """For each hidden cause of the graph, the columns, or the outcome, that it acts on."""
        seen = {*self._columns, self.outcome}
        reached = {node: seen & {node} for node in (*self.graph.nodes, *self.arrows)}
        for node in reversed(list(nx.topological_sort(self.arrows))):
            if node not in seen:
                reached[node].update(*(reached[effect] for effect in self.arrows.adj[node]))
        found = [*reached.values(), *(reached[a] | reached[b] for a, b in self.graph.bidirected)]
        return [each for each in found if len(each) > 1]

    def _sources(self, name: str) -> set[object]:
        own = {name, *(nx.ancestors(self.arrows, name) if name in self.arrows else ())}
        return {*own, *(pair for pair in self.graph.bidirected if own.intersection(pair))}

    def _find(self, name: str) -> str | None:
        return name if name in self._names else self._by_words.get(split_words(name))

    @cached_property
    def _by_words(self) -> dict[Words, str]:
        """Each column under the words of its name or label, where they fit no other column."""
        by_name, by_label = defaultdict(list), defaultdict(list)
        for name in self._names:
            by_name[split_words(name)].append(name)
            by_label[split_words(self.context.labels.get(name, name))].append(name)
        every = [*by_label.items(), *by_name.items()]
        return {words: names[0] for words, names in every if words and len(names) == 1}

    def _column(self, name: str) -> str:
        if (found := name if name == self.outcome else self._find(name)) is None:
            naming = " If it is the outcome, give y that name." * (not self.outcome)
            raise InputError(
                f"A role, arrow or match names {quoted(name)}, which is not a column. "
                f"The columns are {named(self._columns)}.{naming}"
            )
        return self.outcome if found == self.context.outcome else found

    def _read(self, text: str) -> Graph:
        graph, outcome = read_dagitty(text), self.context.outcome
        renamed, names = Graph(), dict[str, str]()
        for node, line in graph.nodes.items():
            found = self._find(node)
            where = f"Line {line} of the graph names {quoted(node)}"
            if node == graph.outcome and found not in (None, outcome):
                truth = f"the diagnosis is {quoted(outcome)}" if outcome else "it is a column of X"
                raise InputError(f"{where} as the outcome, but {truth}. Change one of them.")
            if node in graph.latent and found in (*self._columns, outcome):
                remedy = "Rename the node, or treat the column as unmeasured."
                raise InputError(f"{where} as latent, but it is a column. {remedy}")
            if found is None and node not in graph.latent and node != graph.outcome:
                marks = "[latent]" if outcome or graph.outcome else "[outcome] or [latent]"
                raise InputError(
                    f"{where}, which is not a column. Spell it as the table does, or mark it "
                    f"{marks}. The columns are {named(self._columns)}."
                )
            name = (outcome or node) if node == graph.outcome else found or node
            if name in renamed.nodes:
                raise InputError(f"{where}, which is {quoted(name)} again. Spell it one way.")
            names[node], renamed.nodes[name] = name, line
        renamed.arrows = {(names[a], names[b]): at for (a, b), at in graph.arrows.items()}
        renamed.bidirected = {(names[a], names[b]): at for (a, b), at in graph.bidirected.items()}
        renamed.latent = {names[node] for node in graph.latent}
        return replace(renamed, outcome=graph.outcome and names[graph.outcome])

    def _check_arrows(self) -> None:
        context, roles = self.context, self.roles
        for a, b in self.knowledge.forbidden:
            if self.arrows.has_edge(a, b):
                raise InputError(f"{arrow_named(a, b)} is both required and forbidden. Keep one.")
        if not nx.is_directed_acyclic_graph(self.arrows):
            cycle = [quoted(a) for a, _ in nx.find_cycle(self.arrows)]
            circle = " -> ".join([*cycle, cycle[0]])
            raise InputError(f"The arrows run in a circle: {circle}. Remove one of them.")
        background = {*context.background, *(n for n in roles if roles[n] == "background")}
        measured = {*self._columns, self.outcome} - background
        for b in (name for name in self._columns if name in background and name in self.arrows):
            for a in sorted(nx.ancestors(self.arrows, b) & measured):
                raise InputError(
                    f"{arrow_named(a, b)} cannot hold: {quoted(b)} is background, which nothing "
                    "measured causes. Remove the arrow, or give the column another role."
                )

    def _check_roles(self) -> None:
        context, outcome = self.context, quoted(self.outcome)
        for name, role in self.roles.items():
            leads, follows = name in self.leading, name in self.following
            is_forbidden = (name, self.outcome) in self.forbidden and not leads
            clashes = {
                "it is the outcome": name == self.outcome,
                "it is background": name in context.background and role != "background",
                f"your arrows lead from it to {outcome}": role in BESIDE_THE_FIT and leads,
                f"your arrows lead to it from {outcome}": role == "cause" and follows,
                f"its arrow to {outcome} is forbidden": role == "cause" and is_forbidden,
                "the order puts others before it": role == "background" and context.is_late(name),
            }
            for clash in (text for text, holds in clashes.items() if holds):
                problem = f"Column {quoted(name)} has the role {role}, but {clash}."
                raise InputError(f"{problem} Keep one of the two.")
        for name in filter(context.is_grouped, self._columns):
            role, reason = self.role(name) or ("", "")
            if role in BESIDE_THE_FIT:
                raise InputError(
                    f"Column {quoted(name)} has the role {role}, but it is in a group, or "
                    f"suspected of a hidden cause. {reason} Keep one of the two."
                )
        for name in sorted(self.following.intersection(context.before_outcome)):
            raise InputError(
                f"{arrow_named(self.outcome, name)} cannot hold: {quoted(name)} is said to have "
                f"been measured before the outcome began. Keep one of the two."
            )


def graph_text(data: bytes) -> str:
    try:
        is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = data[:_MOST_READ].decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("The graph is not text. Save dagitty's model code in UTF-8.") from None
    read_dagitty(text)
    return text


def _read_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return graph_text(file.read(_MOST_READ))
    except OSError as error:
        raise InputError(
            f"The graph {quoted(str(path))} cannot be read: {error.strerror}. "
            "Give 'clinical', 'none', or a file of dagitty's text."
        ) from None


def arrow_named(cause: str, effect: str) -> str:
    return f"The arrow {quoted(cause)} -> {quoted(effect)}"


def _as_pairs(setting: str, given: Any) -> Pairs:
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    for pair in pairs if isinstance(pairs, list | tuple) else [None]:
        if not isinstance(pair, list | tuple) or [isinstance(e, str) for e in pair] != [True, True]:
            raise InputError(f"The setting '{setting}' must be a list of pairs of names.")
    return tuple(dict.fromkeys((first, second) for first, second in pairs))
