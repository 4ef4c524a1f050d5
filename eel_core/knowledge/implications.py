"""The conditional independences that a causal graph implies, tested against the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice

import networkx as nx
import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.linalg import solve
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.knowledge.dagitty import Graph

SMALLEST_CORRELATION = 0.05
_ALPHA = 0.01  # the chance allowed of denying any independence of a true graph
_MOST_TESTS = 1_000
_MOST_CELLS, _ROW_LIMITS = 2_000_000, (2_000, 20_000)
_FEWEST_ROWS = 20
_ROWS_FOR_A_TERM = 3
_MOST_LEVELS = 50
_MOST_KNOTS, _ROWS_FOR_A_KNOT = 6, 50
_MOST_INTERACTING = 6
_COMMON_VALUE = 0.05  # the share of rows from which a value, such as zero, gets its own indicator
_LEAST_UNEXPLAINED = 0.01  # below this share of its variance, a residual is mostly a curve's misfit

Node = str | int
"""A name, or the number of a bidirected edge for its hidden cause."""


@dataclass(frozen=True)
class Independence:
    """The graph says that `first` and `second` are independent among patients alike in `given`."""

    first: str
    second: str
    given: tuple[str, ...]
    correlation: float
    """Partial, of normal scores. For a category, that of the level with the most evidence."""
    p_value: float
    """Adjusted by Holm's method for the number tested."""


@dataclass(frozen=True)
class GraphTest:
    """How many independences were tested, and those that the data deny, strongest first."""

    tested: int
    denied: tuple[Independence, ...]


def check_graph(graph: Graph, table: pd.DataFrame) -> GraphTest:
    """Test one independence for each pair of columns that the graph can separate.

    The graph must be acyclic. A node is unobserved if it is latent, is not in the table, or has
    over 50 categories. Of over 1,000 pairs, a quarter of the rows choose the 1,000 most suspect,
    and the other rows test them. An evenly U-shaped relation is not seen.
    """
    names = [name for name in graph.nodes if name in table and name not in graph.latent]
    rows = _sample(table, names)
    levels = rows.nunique()
    names = [n for n in names if is_numeric_dtype(rows[n]) or levels[n] <= _MOST_LEVELS]
    if len(rows) < _FEWEST_ROWS:
        return GraphTest(0, ())
    adjacent = {frozenset(pair) for pair in (*graph.arrows, *graph.bidirected)}
    varying = [name for name in names if levels[name] > 1]
    pairs = [pair for pair in combinations(varying, 2) if frozenset(pair) not in adjacent]
    if len(pairs) > _MOST_TESTS:
        spare = len(rows) // 4
        pairs, rows = _most_suspect_first(pairs, rows[varying].iloc[:spare]), rows.iloc[spare:]
    variables = {name: _Variable(rows[name]) for name in names}
    tested = []
    for first, second, given in islice(implied(graph, names, pairs), _MOST_TESTS):
        if found := _test(variables[first], variables[second], [variables[n] for n in given]):
            tested.append(Independence(first, second, given, *found))
    denied, p_value = [], 0.0
    for rank, each in enumerate(sorted(tested, key=lambda each: each.p_value)):
        p_value = max(p_value, each.p_value * (len(tested) - rank))  # Holm's method
        if p_value < _ALPHA and abs(each.correlation) >= SMALLEST_CORRELATION:
            denied.append(replace(each, p_value=p_value))
    return GraphTest(len(tested), tuple(sorted(denied, key=lambda each: -abs(each.correlation))))


def implied(
    graph: Graph, observed: Sequence[str], pairs: Sequence[tuple[str, str]]
) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Each pair that observed nodes can d-separate, with a minimal set of them that does.

    Two searches of the moral graph of the pair's ancestors find the set. networkx's
    `find_minimal_d_separator` takes time quadratic in the arrows, for every pair.
    """
    dag = nx.DiGraph(list(graph.arrows))
    dag.add_nodes_from(graph.nodes)
    dag.add_edges_from((at, name) for at, pair in enumerate(graph.bidirected) for name in pair)
    families = {node: {node, *dag.pred[node]} for node in dag}
    ancestors = {name: {name, *nx.ancestors(dag, name)} for name in observed}

    def reached(start: str, among: set[Node], blocked: set[Node]) -> set[Node]:
        found: set[Node] = {start}
        waiting: list[Node] = [start]
        while waiting:
            node = waiting.pop()
            for child in among.intersection([node, *dag.succ[node]]):
                new = families[child] - found
                found |= new
                waiting += new - blocked
        return found

    for pair in pairs:
        # Starting from the later of the two gives its direct causes, which predict it best.
        earlier, later = sorted(pair, key=lambda name: len(ancestors[name]))
        among = ancestors[earlier] | ancestors[later]
        given = among.intersection(observed) - {earlier, later}
        if earlier not in (near := reached(later, among, given)):
            given &= near
            given &= reached(earlier, among, given)
            yield *pair, tuple(name for name in observed if name in given)


def _sample(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Rows in a random order that is the same each time, since files are often sorted."""
    most = np.clip(_MOST_CELLS // max(len(names), 1), *_ROW_LIMITS)
    chosen = np.random.default_rng(0).choice(len(table), min(most, len(table)), replace=False)
    rows = table[names].iloc[chosen]
    for name in names:
        if rows[name].isna().any() or (is_numeric_dtype(rows[name]) and np.isinf(rows[name]).any()):
            raise InputError(
                f"Column {quoted(name)} has missing or infinite values. Impute them, or leave "
                "those rows out, before testing the graph."
            )
    return rows


def _most_suspect_first(pairs: list[tuple[str, str]], rows: pd.DataFrame) -> list[tuple[str, str]]:
    """By their partial correlation given all other columns, which a missing arrow keeps."""
    ranks = [_normal_scores(pd.factorize(column, sort=True)[0]) for _, column in rows.items()]
    scores = _standardised(np.array(ranks))
    precision = np.linalg.inv(scores @ scores.T / len(rows) + 0.05 * np.eye(len(scores)))
    suspicion = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    place = {name: at for at, name in enumerate(rows.columns)}
    return sorted(pairs, key=lambda pair: -suspicion[place[pair[0]], place[pair[1]]])


class _Variable:
    """A column as rows of standardised terms, each of shape (terms, patients)."""

    def __init__(self, column: pd.Series) -> None:
        self._codes, levels = pd.factorize(column, sort=True)
        self._count = len(levels)
        self._numbers = column.to_numpy(float) if is_numeric_dtype(column) else None

    @cached_property
    def scores(self) -> Floats:
        """What is tested: normal scores, or an indicator for each level of a category."""
        if self._numbers is not None or self._count <= 2:
            return _standardised(_normal_scores(self._codes)[None])
        return _standardised(self._codes == np.arange(self._count)[:, None])

    @cached_property
    def curves(self) -> Floats:
        """What is adjusted for: terms whose sums follow any smooth function of the column."""
        if self._numbers is None or self._count <= _MOST_KNOTS:
            return _standardised(self._codes == np.arange(1, self._count)[:, None])
        common = np.flatnonzero(np.bincount(self._codes) >= _COMMON_VALUE * len(self._codes))
        terms = [self._numbers[None], _spline(self.scores[0]), self._codes == common[:, None]]
        return _standardised(np.vstack(terms))


def _test(
    first: _Variable, second: _Variable, given: list[_Variable]
) -> tuple[float, float] | None:
    """The partial correlation and its p-value. None if the data cannot tell."""
    scores, split = np.vstack([first.scores, second.scores]), len(first.scores)
    terms = np.vstack([scores[:0], *(each.curves for each in given)])
    most_terms = scores.shape[1] // _ROWS_FOR_A_TERM
    if len(terms) > most_terms:
        return None
    fitted = _fitted(scores, terms)
    additive = _correlation(scores - fitted, split, len(terms))
    if additive is None or additive[1] >= _ALPHA or len(given) < 2:
        return additive
    # The normal score of a sum is no sum of curves, and two effects of the same causes share the
    # misfit. So a dependence must also survive the causes' interactions.
    terms = np.vstack([terms, _interactions(given, fitted[[0, split]])])[:most_terms]
    joint = _correlation(scores - _fitted(scores, terms), split, len(terms))
    return joint and (joint[0], max(joint[1], additive[1]))


def _interactions(given: list[_Variable], fitted: Floats) -> Floats:
    """Curves of the two additive fits, and products of the fits and the given variables."""
    fits = _standardised(fitted)
    scores = np.vstack([each.scores for each in given])
    strongest = np.argsort(-np.abs(scores @ fits.T).max(axis=1), kind="stable")[:_MOST_INTERACTING]
    products = [a * b for a, b in combinations([*fits, *scores[strongest]], 2)]
    return _standardised(np.vstack([*map(_spline, fits), *products]))


def _correlation(residuals: Floats, split: int, terms: int) -> tuple[float, float] | None:
    """Of the rows before `split` with those after, the most significant, by Bonferroni."""
    variances = (residuals**2).mean(axis=1)
    kept = variances > _LEAST_UNEXPLAINED
    scaled = residuals[kept] / np.sqrt(variances[kept])[:, None]
    first, second = np.split(scaled, [kept[:split].sum()])
    if not len(first) or not len(second):
        return None
    size = residuals.shape[1]
    correlations = first @ second.T / size
    # The products' own variance allows for unequal spread. It is understated where two rare flags
    # never meet, so it may not fall below that of independent residuals.
    spread = np.maximum(first**2 @ (second**2).T / size - correlations**2, 1)
    statistics = np.abs(correlations) * np.sqrt((size - terms - 1) / spread)
    p_value = min(1.0, 2 * statistics.size * float(ndtr(-statistics.max())))
    return float(correlations.flat[statistics.argmax()]), p_value


def _fitted(scores: Floats, terms: Floats) -> Floats:
    """Least squares, with a trace of ridge because terms may repeat each other."""
    gram = terms @ terms.T + 1e-8 * terms.shape[1] * np.eye(len(terms))
    return np.asarray(solve(gram, terms @ scores.T, assume_a="pos").T @ terms)


def _spline(values: Floats) -> Floats:
    """A cubic spline's terms, for values of mean 0 and variance 1."""
    count = min(_MOST_KNOTS, len(values) // _ROWS_FOR_A_KNOT)
    knots = np.linspace(-2.5, 2.5, count + 2)[1:-1, None]
    beyond = np.maximum((values - knots) * np.where(knots < 0, -1, 1), 0)
    return np.vstack([values, values * values, values * values * values, beyond * beyond * beyond])


def _normal_scores(values: np.ndarray) -> Floats:
    return np.asarray(ndtri((rankdata(values) - 0.5) / len(values)))


def _standardised(terms: np.ndarray) -> Floats:
    """Each row with mean 0 and variance 1, or all zeros if it is constant."""
    centred = terms - terms.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.einsum("ij,ij->i", centred, centred) / terms.shape[1])
    centred /= np.where(spread > 0, spread, 1)[:, None]
    return np.asarray(centred)
