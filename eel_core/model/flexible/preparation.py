"""A cohort as the flexible search takes it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, within
from eel_core.extraction.flexible.formulas import Formula, find_formulas
from eel_core.extraction.flexible.search import Problem
from eel_core.extraction.flexible.variables import Measurement, Variable, are_wild, describe
from eel_core.knowledge.words import word_pattern
from eel_core.model.encoding import (
    check_spread,
    column_levels,
    column_numbers,
    level_codes,
    require_columns,
)
from eel_core.model.plan import Plan

MOST_LEVELS = 50

_STAGE = "Choosing each variable's scale"
_SAMPLE = 5_000
_MOSTLY = 0.9
DERIVED_NAME = word_pattern("measurements", "derived")


@dataclass(frozen=True)
class Coding:
    names: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]]

    def numbers(self, frame: pd.DataFrame) -> Floats:
        """Shape (variables, patients)."""
        require_columns(frame, self.names)
        values = np.empty((len(self.names), len(frame)))
        for row, name in zip(values, self.names, strict=True):
            levels = self.levels.get(name)
            row[:] = level_codes(frame[name], levels) if levels else column_numbers(frame[name])
        return values

    def written(self, frame: pd.DataFrame, before: Floats, after: Floats) -> pd.DataFrame:
        """A copy of `frame`, with each variable that differs as it is in `after`."""
        result = frame.copy()
        for name, old, new in zip(self.names, before, after, strict=True):
            if (old != new).any():
                result[name] = new
                if levels := self.levels.get(name):
                    codes, ordered = new.astype(np.int64), _is_ordered(frame[name])
                    result[name] = pd.Categorical.from_codes(codes, pd.Index(levels), ordered)
        return result


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


@dataclass(frozen=True)
class Prepared:
    """Rows and columns stand in an order that the data decide, so the table's own plays no part."""

    levels: Mapping[str, tuple[str, ...]]
    ranges: Floats
    formulas: tuple[Formula, ...]
    active: tuple[int, ...]
    """The positions of the variables that are not computed. All else counts among these."""
    variables: list[Variable]
    problem: Problem
    y: Floats
    rows: Integers
    """Where each patient stood in the table."""
    wild: tuple[str, ...]
    """The columns for whose values some patients were left out."""


def prepare(frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress) -> Prepared:
    progress(0.0, _STAGE)
    words = [name for name in plan.names if not pd.api.types.is_numeric_dtype(frame[name].dtype)]
    levels = {name: _levels(frame[name]) for name in words}
    values = Coding(plan.names, levels).numbers(frame)
    ranges = np.column_stack([values.min(axis=1), values.max(axis=1)])
    with np.errstate(over="ignore", invalid="ignore"):
        check_spread(plan.names, ranges, np.array([row.std() for row in values]))
    if len(y) < len(values) + 2:
        raise InputError(
            f"{len(y)} patients are too few for {len(values)} variables. "
            "Add patients, or leave variables out."
        )

    def described(rows: Integers, progress: Progress) -> Iterator[Variable]:
        for place, name in enumerate(plan.names):
            progress(place / len(values), _STAGE)
            unordered = name in levels and not _is_ordered(frame[name])
            yield describe(values[place][rows], unordered, name in levels, plan.effort)

    excess = plan.outcome.as_one_number(y)
    columns, rows = _canonical_order(values, excess, plan)
    variables = list(described(rows, progress))
    wild = {
        name: are_wild(row, row[rows[:_SAMPLE]])
        for name, own, row in zip(plan.names, variables, values, strict=True)
        if isinstance(own, Measurement)
    }
    kept = rows[~np.any([np.zeros(len(y), dtype=bool), *wild.values()], axis=0)[rows]]
    # They are kept after all where the fit cannot do without them.
    if (
        len(kept) == len(y)
        or len(kept) < _MOSTLY * len(y)
        or not all(np.ptp(row[kept]) for row in (excess, *values))
        or (plan.outcome.is_timed and not y[kept].any(axis=0).all())
    ):
        wild = {}
    else:
        rows, variables = kept, list(described(kept, within(progress, 1, 1)))
    values = values.take(rows, axis=1)
    formulas = tuple(find_formulas(variables, values, _expendable(values, columns, plan)))
    computed = {formula.variable for formula in formulas}
    active = tuple(place for place in columns if place not in computed)
    if plan.has_candidates and all(plan.names[place] in plan.background for place in active):
        raise InputError(
            "No measurement is left to analyse: every column is background or computed from it."
        )
    rules, clinical = plan.rules.among(active), bool(plan.known_causes)
    problem = Problem(values[list(active)], rules, plan.test, plan.seed, plan.effort, clinical)
    analysed = [variables[place] for place in active]
    faulty = tuple(name for name, flags in wild.items() if flags.any())
    return Prepared(levels, ranges, formulas, active, analysed, problem, y[rows], rows, faulty)


def _levels(column: pd.Series) -> tuple[str, ...]:
    levels = column_levels(column, keep_order=_is_ordered(column))
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"Column '{column.name}' has {len(levels):,} different words; a category "
            f"may have {MOST_LEVELS}. Convert it to numbers, or merge some."
        )
    return levels


def _canonical_order(values: Floats, y: Floats, plan: Plan) -> tuple[list[int], Integers]:
    """Columns by their correlation with the outcome; rows sorted, then shuffled by the seed."""
    rng, centred = np.random.default_rng([plan.seed, 3]), (y - y.mean()) / y.std()
    closeness = [abs((row - row.mean()) @ centred) / row.std() / len(y) for row in values]
    columns = sorted(range(len(values)), key=lambda at: (-round(closeness[at], 8), plan.names[at]))
    key = centred.copy()
    for place, weight in zip(columns, rng.standard_normal(len(columns)), strict=True):
        key += weight * (values[place] - values[place].mean()) / values[place].std()
    return columns, np.argsort(key)[rng.permutation(len(y))]


def _expendable(values: Floats, columns: list[int], plan: Plan) -> Floats:
    """Which member of an identity to call computed. Negative for the background, which never is.

    The data cannot tell, so in turn: one that the user did not name, the latest in the order, one
    that is named like a formula, and the one most correlated with the other columns.
    """
    own = [members for label, members in plan.groups.items() if label not in plan.mapped_groups]
    named = {member for each in (*own, *plan.rules.declared) for member in each}
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = np.nan_to_num(np.atleast_2d(np.corrcoef(values[:, :5000]))) ** 2
    keys = [
        (
            place not in named,
            plan.rules.stages[place],
            bool(DERIVED_NAME.search(name)),
            round(squares[place].sum(), 6),
            columns.index(place),
        )
        for place, name in enumerate(plan.names)
    ]
    ranks = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    return np.where([name in plan.background for name in plan.names], -1.0, ranks)
