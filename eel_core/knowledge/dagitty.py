"""Causal graphs in the text of dagitty (dagitty.net), read and written."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, product
from typing import NamedTuple
from urllib.parse import unquote

import networkx as nx

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined, named, quoted

MOST_BYTES = 1_000_000
_MOST_EDGES = 200_000  # two groups in braces multiply, so a short text can ask for billions
_DEEPEST = 50
_MOST_NAMED_IN_A_CYCLE = 30

_GRAPH_TYPES = ("dag", "digraph", "graph", "pdag", "mag", "pag")
_LATENT, _OUTCOME = {"latent", "unobserved", "l", "u"}, {"outcome", "target", "o"}
_STRING = r'"(?:\\"|\\\n+|[^"\n])*+"'
_TOKEN = re.compile(
    rf"""(?P<skipped>[\s;,]+|(?://|\#)[^\n]*)
    |(?P<name>[\w.%]+|{_STRING}(?:\s*\+\s*{_STRING})*+)
    |(?P<value>=\s*(?:[-+\w.%]+|{_STRING}(?:\s*\+\s*{_STRING})*+))
    |(?P<edge><-@|@->|@-@|@--|--@|<->|->|<-|--(?!>))
    |(?P<mark>[{{}}\[\]])
    |(?P<unknown>.)""",
    re.VERBOSE,
)
_BARE = re.compile(r"[0-9a-zA-Z_.]+")
# What dagitty refuses between quotation marks, and a "%" that would be taken for an escape.
_UNWRITABLE = re.compile(r"[\x00-\x1f\x7f\\]|%(?=[0-9a-fA-F]{2})|\A(?:g(?=raph\Z)|n(?=ode\Z))")


@dataclass(frozen=True)
class Graph:
    """A causal graph over named variables.

    Repeats are dropped, `nodes` gains every name that the other fields use, and `latent` takes
    the order of `nodes`.
    """

    nodes: tuple[str, ...] = ()
    arrows: tuple[tuple[str, str], ...] = ()
    """Each a cause and its effect."""
    bidirected: tuple[tuple[str, str], ...] = ()
    """Pairs with a hidden common cause."""
    latent: tuple[str, ...] = ()
    outcome: str | None = None
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)
    """The line on which each node is first named, if the graph was read from text."""

    def __post_init__(self) -> None:
        outcome = () if self.outcome is None else (self.outcome,)
        used = chain(self.nodes, *self.arrows, *self.bidirected, self.latent, outcome)
        nodes, latent = tuple(dict.fromkeys(used)), set(self.latent)
        pairs: dict[frozenset[str], tuple[str, str]] = {}
        for pair in self.bidirected:
            pairs.setdefault(frozenset(pair), pair)
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "arrows", tuple(dict.fromkeys(self.arrows)))
        object.__setattr__(self, "bidirected", tuple(pairs.values()))
        object.__setattr__(self, "latent", tuple(name for name in nodes if name in latent))


def read_dagitty(text: str) -> Graph:
    """The graph in dagitty's model code, with or without `dag { }` around it.

    `#` and `//` begin comments, and attributes other than `latent` and `outcome` are ignored.
    `InputError` names the line of a fault or of a cycle.
    """
    if len(text) > MOST_BYTES or len(text.encode(errors="replace")) > MOST_BYTES:
        raise InputError(
            "The graph's text is over 1 MB. Check that it is dagitty's model code, and not a table."
        )
    return _Reader(re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))).graph()


def write_dagitty(graph: Graph, comment: str = "") -> str:
    """Model code that dagitty and `read_dagitty` both read, with awkward names percent-encoded.

    Dagitty has no comments, so each line becomes an option `comment="..."`, which it ignores.
    """
    lines = [f"comment={_in_quotes(line)}" for line in comment.splitlines()]
    latent = set(graph.latent)
    for name in graph.nodes:
        marks = ["latent"] * (name in latent) + ["outcome"] * (name == graph.outcome)
        lines.append(_written(name) + (f" [{','.join(marks)}]" if marks else ""))
    lines += [f"{_written(cause)} -> {_written(effect)}" for cause, effect in graph.arrows]
    lines += [f"{_written(first)} <-> {_written(second)}" for first, second in graph.bidirected]
    return "\n".join(["dag {", *lines, "}\n"])


def from_networkx(graph: nx.DiGraph) -> Graph:
    """Nodes may have `latent=True` or `outcome=True`, and edges `bidirected=True`.

    A `MultiDiGraph` can give one pair both an arrow and a bidirected edge.
    """
    if not graph.is_directed():
        raise InputError("The graph is undirected. Give a networkx.DiGraph, from cause to effect.")
    nodes: dict[str, Mapping[str, object]] = {}
    for node, marks in graph.nodes(data=True):
        if str(node) in nodes:
            raise InputError(f"The graph has two nodes named {quoted(str(node))}. Rename one.")
        nodes[str(node)] = marks
    outcomes = [name for name, marks in nodes.items() if marks.get("outcome")]
    if len(outcomes) > 1:
        raise InputError(f"The graph {_several_outcomes(outcomes)}")
    edges = [((str(a), str(b)), flag) for a, b, flag in graph.edges(data="bidirected")]
    found = Graph(
        nodes=tuple(nodes),
        arrows=tuple(pair for pair, is_bidirected in edges if not is_bidirected),
        bidirected=tuple(pair for pair, is_bidirected in edges if is_bidirected),
        latent=tuple(name for name, marks in nodes.items() if marks.get("latent")),
        outcome=outcomes[0] if outcomes else None,
    )
    return _checked(found, {})


def _checked(graph: Graph, lines: Mapping[tuple[str, str], int]) -> Graph:
    """The graph, unless it is empty or has a cycle. `lines` says where each arrow was written."""
    if not graph.nodes:
        raise InputError("The graph is empty. Give it at least one arrow, such as smoking -> COPD.")
    for first, second in (*graph.arrows, *graph.bidirected):
        if first == second:
            where = _place(lines.get((first, second)))
            raise InputError(f"{where} has an arrow from {quoted(first)} to itself. Remove it.")
    if nx.is_directed_acyclic_graph(arrows := nx.DiGraph(graph.arrows)):
        return graph
    cyclic = next(part for part in nx.strongly_connected_components(arrows) if len(part) > 1)
    inside = [arrow for arrow in graph.arrows if cyclic.issuperset(arrow)]
    cause, effect = max(inside, key=lambda arrow: lines.get(arrow, 0))
    members = [*map(quoted, nx.shortest_path(arrows, effect, cause))]
    raise InputError(
        f"{_place(lines.get((cause, effect)))} has the arrow {quoted(cause)} -> {quoted(effect)}, "
        f"which closes a cycle through {joined(members, _MOST_NAMED_IN_A_CYCLE)}. Remove or "
        "reverse one of its arrows, or write <-> for a hidden common cause."
    )


def _place(line: int | None) -> str:
    return f"Line {line} of the graph" if line else "The graph"


def _several_outcomes(names: Iterable[str]) -> str:
    return f"marks more than one outcome: {named(names)}. Mark only the diagnosis."


def _written(name: str) -> str:
    return name if _BARE.fullmatch(name) and not _UNWRITABLE.search(name) else _in_quotes(name)


def _in_quotes(text: str) -> str:
    escaped = _UNWRITABLE.sub(lambda found: f"%{ord(found[0]):02X}", text)
    return '"' + escaped.replace('"', '\\"') + '"'


def _name(written: str) -> str:
    if written.startswith('"'):
        parts = (part[1:-1] for part in re.findall(_STRING, written))
        written = "".join(re.sub(r'\\\n+|\\(?=")', "", part) for part in parts)
    try:
        return unquote(written, errors="strict")
    except UnicodeDecodeError:  # a true per cent sign, as in "%DBP"
        return written


class _Token(NamedTuple):
    kind: str
    """A group's name in `_TOKEN`, a bracket or brace itself, or "end"."""
    text: str
    line: int

    def error(self, complaint: str) -> InputError:
        return InputError(f"{_place(self.line)} {complaint}")


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for found in _TOKEN.finditer(text):
        token = _Token(found[0] if found["mark"] else str(found.lastgroup), found[0], line)
        if token.kind == "unknown":
            rest = text[found.start() :].partition("\n")[0]
            if re.match(r'=?\s*"', rest):
                raise token.error(f"never closes the quotation in {quoted(rest)}. Add the mark.")
            raise token.error(
                f"cannot be read from {quoted(rest)} on. Write an arrow as -> or <->, and put a "
                'name with spaces or signs in double quotes: "IL-6" -> "heart rate".'
            )
        if token.kind != "skipped":
            yield token
        line += token.text.count("\n")
    yield _Token("end", "", line)


class _Reader:
    """Recursive descent, which goes deeper only at a brace."""

    def __init__(self, text: str) -> None:
        self._waiting = [*_tokens(text)][::-1]
        self._lines: dict[str, int] = {}
        self._arrows: dict[tuple[str, str], int] = {}
        self._bidirected: dict[tuple[str, str], int] = {}
        self._latent: list[str] = []
        self._outcome: str | None = None
        self._edges_read = 0

    def graph(self) -> Graph:
        if self._skip_header():
            self._group(depth=0)
        else:
            self._statements(depth=0)
        if self._next.kind == "}":
            raise self._next.error("has a '}' that closes nothing. Remove it, or add its '{'.")
        if self._next.kind != "end":
            raise self._next.error(
                f"has {quoted(self._next.text)} after the graph's closing brace. Move it inside."
            )
        edges = tuple(self._arrows), tuple(self._bidirected)
        graph = Graph(tuple(self._lines), *edges, tuple(self._latent), self._outcome, self._lines)
        return _checked(graph, self._bidirected | self._arrows)

    @property
    def _next(self) -> _Token:
        return self._waiting[-1]

    def _skip_header(self) -> bool:
        """Pass over `strict dag Name`, if a brace follows."""
        ahead = self._waiting[:-5:-1]
        at = int(ahead[0].text.lower() == "strict")
        if ahead[at].text.lower() not in _GRAPH_TYPES:
            return False
        at += 2 if ahead[at + 1].kind == "name" else 1
        if ahead[at].kind != "{":
            return False
        del self._waiting[-at:]
        return True

    def _statements(self, depth: int) -> list[str]:
        """Read up to a closing brace or the end. Returns the nodes that were named."""
        members: list[str] = []
        while self._next.kind not in ("}", "end"):
            if self._next.kind == "name" and self._waiting[-2].kind == "value":
                del self._waiting[-2:]
            elif self._next.text == "graph" and self._waiting[-2].kind == "[":
                self._waiting.pop()
                self._attributes()
            else:
                members += self._chain(depth)
        return list(dict.fromkeys(members))

    def _chain(self, depth: int) -> list[str]:
        """A node or group, any edges that follow it, and their attributes."""
        left = self._nodes(depth)
        members, has_edges = list(left), self._next.kind == "edge"
        while self._next.kind == "edge":
            edge = self._waiting.pop()
            if self._next.kind not in ("name", "{"):
                raise edge.error(f"has no name after {quoted(edge.text)}. Add one, or remove it.")
            right = self._nodes(depth)
            self._join(left, edge, right)
            members += right
            left = right
        bracket, marks = self._next, self._attributes()
        if not has_edges:
            self._mark(members, marks, bracket)
        elif misplaced := sorted(marks & {"latent", "unobserved", "outcome"}):
            raise bracket.error(
                f"marks an arrow as {misplaced[0]}. Mark the variable on a line of its own: "
                f"name [{misplaced[0]}]."
            )
        return members

    def _nodes(self, depth: int) -> list[str]:
        if self._next.kind == "{":
            return self._group(depth + 1)
        token = self._waiting.pop()
        if token.kind != "name":
            raise token.error(
                f"has {quoted(token.text)} where a name should be. Put a name before it, or "
                "remove it."
            )
        name = _name(token.text)
        self._lines.setdefault(name, token.line)
        return [name]

    def _group(self, depth: int) -> list[str]:
        brace = self._waiting.pop()
        if depth > _DEEPEST:
            raise brace.error(f"nests braces over {_DEEPEST} deep. Write the arrows one by one.")
        members = self._statements(depth)
        if self._next.kind != "}":
            raise brace.error("has a '{' that is never closed. Add its '}'.")
        self._waiting.pop()
        return members

    def _attributes(self) -> set[str]:
        """The attributes that are set in any brackets that come next."""
        marks = set()
        while self._next.kind == "[":
            bracket = self._waiting.pop()
            while self._next.kind == "name":
                key = _name(self._waiting.pop().text).lower()
                value = self._waiting.pop().text if self._next.kind == "value" else ""
                if value.strip('=" ').lower() not in ("false", "0"):
                    marks.add(key)
            if self._next.kind != "]":
                raise bracket.error("has a '[' that is never closed. Add its ']'.")
            self._waiting.pop()
        return marks

    def _mark(self, names: list[str], marks: set[str], bracket: _Token) -> None:
        if marks & _LATENT:
            self._latent += names
        for name in names if marks & _OUTCOME else ():
            if self._outcome is not None and self._outcome != name:
                raise bracket.error(_several_outcomes([self._outcome, name]))
            self._outcome = name

    def _join(self, left: list[str], edge: _Token, right: list[str]) -> None:
        if edge.text not in ("->", "<-", "<->"):
            raise edge.error(
                f"has the edge {quoted(edge.text)} between {named([*left, *right])}, which leaves "
                "the direction open. Write ->, <- or <-> (a hidden common cause)."
            )
        self._edges_read += len(left) * len(right)
        if self._edges_read > _MOST_EDGES:
            raise edge.error(f"takes it past {_MOST_EDGES:,} arrows. Give a smaller graph.")
        edges = self._bidirected if edge.text == "<->" else self._arrows
        for pair in product(right, left) if edge.text == "<-" else product(left, right):
            edges.setdefault(pair, edge.line)
