"""Causal graphs in the text of dagitty (dagitty.net), read and written."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, product, takewhile
from typing import NamedTuple, Self
from urllib.parse import unquote

import networkx as nx

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined, named, quoted

MOST_BYTES = 1_000_000
_MOST_EDGES = 200_000  # two groups in braces multiply, so a short text can ask for billions
_DEEPEST = 50
_MOST_NAMED = 30  # of a cycle's nodes

_TYPES = ("dag", "digraph", "graph", "pdag", "mag", "pag")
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


@dataclass
class Graph:
    """A causal graph. Each node and edge has the line that first names it, or 0 without a text."""

    nodes: dict[str, int] = field(default_factory=dict)
    arrows: dict[tuple[str, str], int] = field(default_factory=dict)
    """Each a cause and its effect."""
    bidirected: dict[tuple[str, str], int] = field(default_factory=dict)
    """Pairs with a hidden common cause."""
    latent: set[str] = field(default_factory=set)
    outcome: str | None = None

    def add(self, first: str, second: str, is_bidirected: bool = False, line: int = 0) -> None:
        self.nodes.setdefault(first, line)
        self.nodes.setdefault(second, line)
        if not is_bidirected:
            self.arrows.setdefault((first, second), line)
        elif (second, first) not in self.bidirected:
            self.bidirected.setdefault((first, second), line)

    def mark(self, name: str, marks: set[str], line: int) -> None:
        if marks & _LATENT:
            self.latent.add(name)
        if marks & _OUTCOME:
            if self.outcome not in (None, name):
                both = named([str(self.outcome), name])
                raise _fault(line, f"marks more than one outcome: {both}. Mark only the diagnosis.")
            self.outcome = name

    def checked(self) -> Self:
        """The graph, unless it is empty or has a cycle."""
        if not self.nodes:
            raise _fault(0, "is empty. Give it at least one arrow, such as smoking -> COPD.")
        for (first, second), line in (self.arrows | self.bidirected).items():
            if first == second:
                raise _fault(line, f"has an arrow from {quoted(first)} to itself. Remove it.")
        arrows = nx.DiGraph(list(self.arrows))
        for cyclic in (part for part in nx.strongly_connected_components(arrows) if len(part) > 1):
            cause, effect = max(filter(cyclic.issuperset, self.arrows), key=self.arrows.__getitem__)
            members = joined([*map(quoted, nx.shortest_path(arrows, effect, cause))], _MOST_NAMED)
            raise _fault(
                self.arrows[cause, effect],
                f"has the arrow {quoted(cause)} -> {quoted(effect)}, which closes a cycle through "
                f"{members}. Remove or reverse an arrow, or write <-> for a hidden common cause.",
            )
        return self


def read_dagitty(text: str) -> Graph:
    """The graph in dagitty's model code, with or without `dag { }` around it.

    `#` and `//` begin comments, and attributes other than `latent` and `outcome` are ignored.
    `InputError` names the line of a fault or of a cycle.
    """
    if len(text) > MOST_BYTES or len(text.encode(errors="replace")) > MOST_BYTES:
        raise _fault(0, "is over 1 MB. Check that it is dagitty's model code, and not a table.")
    return _Reader(re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))).graph()


def write_dagitty(graph: Graph, comment: str = "") -> str:
    """Model code that dagitty and `read_dagitty` both read, with awkward names percent-encoded.

    Dagitty has no comments, so each line becomes an option `comment="..."`, which it ignores.
    """
    lines = [f"comment={_written(line, in_quotes=True)}" for line in comment.splitlines()]
    for name in graph.nodes:
        marks = ["latent"] * (name in graph.latent) + ["outcome"] * (name == graph.outcome)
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
    if twice := [name for name, count in Counter(map(str, graph)).items() if count > 1]:
        raise InputError(f"The graph has two nodes named {named(twice)}. Rename one.")
    draft = Graph(dict.fromkeys(map(str, graph), 0))
    for node, marks in graph.nodes(data=True):
        draft.mark(str(node), {mark for mark in ("latent", "outcome") if marks.get(mark)}, 0)
    for a, b, is_bidirected in graph.edges(data="bidirected"):
        draft.add(str(a), str(b), is_bidirected)
    return draft.checked()


def _fault(line: int, complaint: str) -> InputError:
    return InputError(f"Line {line} of the graph {complaint}" if line else f"The graph {complaint}")


def _written(name: str, in_quotes: bool = False) -> str:
    escaped = _UNWRITABLE.sub(lambda found: f"%{ord(found[0]):02X}", name).replace('"', '\\"')
    return escaped if _BARE.fullmatch(escaped) and not in_quotes else f'"{escaped}"'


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


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for found in _TOKEN.finditer(text):
        if found["unknown"]:
            rest = quoted(text[found.start() :].partition("\n")[0])
            raise _fault(
                line,
                f"cannot be read from {rest} on. Write an arrow as -> or <->, and put a name with "
                'spaces or signs in a pair of double quotes: "IL-6" -> "heart rate".',
            )
        if not found["skipped"]:
            yield _Token(found["mark"] or str(found.lastgroup), found[0], line)
        line += found[0].count("\n")
    yield _Token("end", "", line)


class _Reader:
    """Recursive descent, which goes deeper only at a brace."""

    def __init__(self, text: str) -> None:
        self._waiting, self._graph, self._edges_read = deque(_tokens(text)), Graph(), 0

    def graph(self) -> Graph:
        # The header is `strict dag Name`, or less, and is one only if a brace follows.
        header = [*takewhile(lambda token: token.kind == "name", self._waiting)]
        words = [token.text.lower() for token in header]
        words = words[1:] if words[:1] == ["strict"] else words
        if 0 < len(words) < 3 and words[0] in _TYPES and self._waiting[len(header)].kind == "{":
            self._waiting = deque(islice(self._waiting, len(header), None))
            self._nodes(depth=0)
        else:
            self._statements(depth=0)
        kind, text, line = self._waiting[0]
        if kind != "end":
            raise _fault(line, f"has {quoted(text)} after the graph's end. Check its braces.")
        return self._graph.checked()

    def _take(self, kind: str) -> _Token | None:
        return self._waiting.popleft() if self._waiting[0].kind == kind else None

    def _statements(self, depth: int) -> list[str]:
        """Read up to a closing brace or the end. Returns the nodes that were named."""
        members: list[str] = []
        while (first := self._waiting[0]).kind not in ("}", "end"):
            second = self._waiting[1].kind
            if (first.kind, second) == ("name", "value") or (first.text, second) == ("graph", "["):
                self._take("name")  # an option of the whole graph, which is ignored
                if not self._take("value"):
                    self._attributes()
            else:
                members += self._chain(depth)
        return list(dict.fromkeys(members))

    def _chain(self, depth: int) -> list[str]:
        """A node or group, any edges that follow it, and their attributes."""
        groups = [self._nodes(depth)]
        while edge := self._take("edge"):
            if self._waiting[0].kind not in ("name", "{"):
                raise _fault(edge.line, f"has no name after '{edge.text}'. Add one, or remove it.")
            groups.append(self._nodes(depth))
            self._join(groups[-2], edge, groups[-1])
        line, marks = self._waiting[0].line, self._attributes()
        if len(groups) == 1:
            for name in groups[0]:
                self._graph.mark(name, marks, line)
        elif mark := min(marks & {"latent", "unobserved", "outcome"}, default=""):
            raise _fault(line, f"marks an arrow. Write name [{mark}] on a line of its own.")
        return list(chain(*groups))

    def _nodes(self, depth: int) -> list[str]:
        """One node, or a group in braces."""
        kind, text, line = self._waiting.popleft()
        if kind == "name":
            self._graph.nodes.setdefault(name := _name(text), line)
            return [name]
        if kind != "{":
            raise _fault(line, f"has {quoted(text)} where a name should be. Put one before it.")
        if depth > _DEEPEST:
            raise _fault(line, f"nests braces over {_DEEPEST} deep. Write the arrows one by one.")
        members = self._statements(depth + 1)
        if not self._take("}"):
            raise _fault(line, "has a '{' that is never closed. Add its '}'.")
        return members

    def _attributes(self) -> set[str]:
        """The attributes that are set in any brackets that come next."""
        marks = set()
        while bracket := self._take("["):
            while key := self._take("name"):
                value = self._take("value")
                if not value or value.text.strip('=" ').lower() not in ("false", "0"):
                    marks.add(_name(key.text).lower())
            if not self._take("]"):
                raise _fault(bracket.line, "has a '[' that is never closed. Add its ']'.")
        return marks

    def _join(self, left: list[str], edge: _Token, right: list[str]) -> None:
        if edge.text not in ("->", "<-", "<->"):
            found = f"has the edge '{edge.text}' between {named([*left, *right])}"
            raise _fault(edge.line, f"{found}. Write ->, <- or <-> (a hidden common cause).")
        self._edges_read += len(left) * len(right)
        if self._edges_read > _MOST_EDGES:
            raise _fault(edge.line, f"takes it past {_MOST_EDGES:,} arrows. Give a smaller graph.")
        for pair in product(right, left) if edge.text == "<-" else product(left, right):
            self._graph.add(*pair, is_bidirected=edge.text == "<->", line=edge.line)
