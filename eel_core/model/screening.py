"""Which columns of a wide table are fitted.

Columns join one at a time, each by a score test given those before it, so that many copies of one
signal take one place. The threshold allows for how many were tried. Whatever judges a fit on other
rows must screen again without them, or the choice itself would pass for a finding.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.sparse import csr_array
from scipy.special import ndtri, stdtr
from scipy.stats import rankdata

from eel_core.basics.arrays import Flags, Floats, Integers, Singles
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.basics.progress import Progress, silent
from eel_core.basics.sizes import FEWEST_TO_SCREEN, MAX_VARIABLES, MOST_SCREENED
from eel_core.basics.survey import Survey
from eel_core.knowledge.table_map import TableMap
from eel_core.model.encoding import column_numbers, require_columns
from eel_core.model.flexible.model import MOST_LEVELS, is_ordered
from eel_core.model.plan import Plan
from eel_core.outcome import OutcomeKind
from eel_core.outcome.cox import RiskSets
from eel_core.outcome.design import design_of, weighted

Why = Literal["background", "named", "known", "adds", "related", "stand-in"]
REASONS: dict[Why, str] = {
    "adds": "Passed, beyond the columns kept before",
    "related": "Passed, but not beyond a related column",
    "known": "Known to the clinical map as a cause",
    "named": "Named by you",
    "background": "Background",
    "stand-in": "Stands in, as background, since a model needs a column",
}

_ALPHA = 0.05  # for all the columns together
_MOST_UNTESTED = MAX_VARIABLES - MOST_SCREENED
_PATIENTS_FOR_A_KNOWN_CAUSE = 5
_CASES_FOR_A_COLUMN, _LEAST_ROOM = 10, 5
_MOST_RELATED = 3  # to one column: with it, as many as a fit will name as one group
_OWN_SHARE = 0.01  # of its variance: with less, a column is a copy or a sum of those kept
_SHORTLIST = 200
_CELLS_AT_ONCE = 500_000
_STAGE = "Screening the columns"


@dataclass(frozen=True)
class Kept:
    name: str
    why: Why
    z: float | None = None
    """Its score statistic, in standard errors. None if it was kept without a test."""


@dataclass(frozen=True)
class Screening:
    """What the screening of a wide table kept, and why.

    Attributes
    ----------
    tried, passed : int
        How many columns were tested, and how many passed, kept or not.
    threshold : float
        The standard errors that a column had to exceed.
    kept : tuple
        Each with its `name`, `why` it was kept, and its `z` if it was tested.
    """

    tried: int
    passed: int
    threshold: float
    kept: tuple[Kept, ...]

    @property
    def names(self) -> list[str]:
        """The columns that were kept."""
        return [each.name for each in self.kept]

    @property
    def untested(self) -> dict[str, Why]:
        """Those that are kept whatever the data say."""
        return {e.name: e.why for e in self.kept if e.z is None and e.why != "stand-in"}

    @property
    def sentences(self) -> list[str]:
        """What was tested and kept, in plain words."""
        said = [
            f"Of {counted(self.tried, 'column')} screened for association with the outcome, "
            f"{f'{self.passed:,}' if self.passed else 'none'} passed a threshold that allows for "
            f"so many tries ({self.threshold:.1f} standard errors)."
        ]
        openings: dict[Why, str] = {
            "adds": "Kept for adding to the columns before them",
            "related": "Kept for passing too, though not beyond those",
            "known": "Kept untested, as causes that the clinical map knows",
            "named": "Kept untested, on request",
        }
        for why, opening in openings.items():
            if names := [each.name for each in self.kept if each.why == why]:
                said.append(f"{opening}: {named(names)}.")
        if (last := self.kept[-1]).why == "stand-in":
            said.append(f"A model needs a column, so {quoted(last.name)} stands in as background.")
        if left := self.passed - sum(each.z is not None for each in self.kept):
            said.append(f"The other {left:,} that passed were left out, and may stand for a cause.")
        if self.passed:
            said.append("Choosing the strongest overstates their effects.")
        return said


def untested_columns(frame: pd.DataFrame, plan: Plan, found: TableMap | None) -> dict[str, Why]:
    """The background; then what the user named, and the map's causes, unless they are too many."""
    if len(frame) < FEWEST_TO_SCREEN:
        raise InputError(
            f"{len(frame)} patients are too few to screen {len(plan.names):,} variables: it takes "
            f"{FEWEST_TO_SCREEN}. Add patients, or leave variables out."
        )
    placed = [each for each in found.placements if each.is_fitted] if found else []
    background = plan.background.union(e.name for e in placed if e.role == "background")
    if len(background) > _MOST_UNTESTED:
        raise InputError(f"A wide table may have {_MOST_UNTESTED} columns of background, no more.")
    own = {each.name for each in placed if each.source == "yours"}
    own.update(*plan.stages(), *map(plan.called, (*plan.groups.values(), *plan.rules.declared)))
    known = {each.name for each in placed if each.role == "cause" and each.source == "map"}
    sets: list[tuple[Why, set[str] | frozenset[str], int]] = [
        ("background", background, _MOST_UNTESTED),
        ("named", own, _MOST_UNTESTED),
        ("known", known, min(_MOST_UNTESTED, len(frame) // _PATIENTS_FOR_A_KNOWN_CAUSE)),
    ]
    untested: dict[str, Why] = {}
    for why, names, most in sets:
        new = [name for name in _candidates(plan, found) if name in names and name not in untested]
        if len(untested) + len(new) <= most:
            untested |= {name: why for name in new if frame[name].nunique() > 1}
    return untested


def with_screening(plan: Plan, screening: Screening) -> Plan:
    """The plan for the columns that were kept."""
    stand_in = [each.name for each in screening.kept if each.why == "stand-in"]
    return plan.among(screening.names, stand_in)


def _candidates(plan: Plan, found: TableMap | None) -> list[str]:
    """Signs take no part, so they cannot crowd out a cause."""
    return [name for name in plan.names if not (found and name in found) or found[name].is_fitted]


@dataclass(frozen=True, eq=False)
class Screen:
    """A wide table, ready to be screened in any of its rows. Making it ready uses no outcome."""

    frame: pd.DataFrame
    y: Floats
    kind: OutcomeKind
    untested: Mapping[str, Why]
    given: Singles
    """Shape (features, patients), of the untested columns."""
    features: Singles
    """The same of the tested ones. A column is one feature, or one for each of its categories."""
    owners: Sequence[str]
    """The column of each of `features`."""
    fitted: Integers
    """The rows that have an outcome."""
    rows: Integers
    """Those that are screened."""

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        y: Floats,
        plan: Plan,
        found: TableMap | None,
        untested: Mapping[str, Why],
    ) -> Self:
        """`plan` is that of the whole table."""
        require_columns(frame, plan.names)
        tested = [name for name in _candidates(plan, found) if name not in untested]
        rows = np.arange(len(y))
        given = _features(frame, list(untested))[0]
        return cls(frame, y, plan.outcome, untested, given, *_features(frame, tested), rows, rows)

    def take(self, rows: Integers | Flags) -> Self:
        return replace(self, rows=self.rows[rows])

    def without(self, rows: Flags) -> Self:
        """All the fitted patients, even if this is a sample of them, but for these of its rows."""
        return replace(self, rows=np.setdiff1d(self.fitted, self.rows[rows]))

    def table(self, names: Sequence[str]) -> pd.DataFrame:
        """Those of these columns that vary in its rows."""
        table = self.frame[list(names)].take(self.rows).reset_index(drop=True)
        return table.loc[:, table.nunique() > 1]

    def run(self, progress: Progress = silent) -> Screening:
        """The untested columns, those that add to them, and then a few related to each of those."""
        threshold = float(-ndtri(_ALPHA / 2 / max(len(self.owners), 1)))
        counts = self.kind.informative_counts(self.y[self.rows])
        room = int(np.clip(min(counts.values()) // _CASES_FOR_A_COLUMN, _LEAST_ROOM, MOST_SCREENED))
        progress(0.0, _STAGE)
        every = among = np.arange(len(self.owners))
        alone = z = self._scores(every, [])
        adding: dict[int, float] = {}
        # All the features are scored again only when none of the shortlist passes any more.
        while len(adding) < room and (z.max(initial=0) > threshold or among is not every):
            progress(len(adding) / room, _STAGE)
            passing = np.argsort(-z, kind="stable")[: min((z > threshold).sum(), _SHORTLIST)]
            if len(passing):
                adding[int(among[passing[0]])] = float(z[passing[0]])
            among = among[passing[1:]] if len(passing) else every
            z = self._scores(among, list(adding))
        passing = np.argsort(-alone, kind="stable")[: (alone > threshold).sum()]
        kept = {name: Kept(name, why) for name, why in self.untested.items()}
        for at, score in adding.items():
            kept.setdefault(self.owners[at], Kept(self.owners[at], "adds", score))
        for at in self._related(passing, list(adding), room):
            kept.setdefault(self.owners[at], Kept(self.owners[at], "related", float(alone[at])))
        passed = len({self.owners[at] for at in (*passing, *adding)})
        chosen = tuple(kept.values()) or (self._stand_in(),)
        return Screening(len(set(self.owners)), passed, threshold, chosen)

    def _stand_in(self) -> Kept:
        """The first column that varies. The strongest would bring its luck into every risk."""
        for name, feature in zip(self.owners, self.features, strict=True):
            if np.ptp(feature[self.rows]):
                return Kept(name, "stand-in")
        raise InputError("Every column has the same value for every patient.")

    def _related(self, passing: Integers, adding: list[int], room: int) -> Iterator[int]:
        """One of these may be where the trouble began, which only the fit itself can tell."""
        if not adding:
            return
        leaders, kept = _unit_rows(self._centred(adding)), list(adding)
        nearest = [np.abs(block @ leaders.T).argmax(axis=1) for block in self._blocks(passing)]
        taken, basis = np.zeros(len(adding), dtype=np.int64), self._basis(kept)
        for at, leader in zip(passing.tolist(), np.concatenate(nearest), strict=True):
            if taken[leader] < _MOST_RELATED and len(kept) < room:
                [own] = self._centred([at])
                if np.sum((own @ basis) ** 2) < (1 - _OWN_SHARE) * (own @ own):
                    kept.append(at)
                    taken[leader], basis = taken[leader] + 1, self._basis(kept)
                    yield at

    def _scores(self, among: Integers, kept: list[int]) -> Floats:
        """The size of each feature's score statistic, given the untested columns and those kept.

        The usual variance is far too small for a rare yes in a few cases. Mixed with a third of the
        observed one, as in Bernstein's inequality, it gives nearly the likelihood ratio's p-value.
        """
        y, design = self.y[self.rows], self._basis(kept) * np.sqrt(len(self.rows))
        information, gradient = _derivatives(self.kind, design, y)
        variances = information
        if (weights := self.kind.weights(y)) is not None:
            variances = weights * information * (gradient @ gradient) / (weights @ information)
        variances = (2 * variances + gradient**2) / 3
        design = np.column_stack([np.ones(len(y)), design])
        pull = design * information[:, None]
        slopes, clusters = pull @ np.linalg.pinv(design.T @ pull), _clusters(y, gradient)
        scores = [np.empty(0)]
        for block in self._blocks(among):
            whole = np.vecdot(block, block)
            block -= block @ slopes @ design.T
            totals, is_new = block @ gradient, np.vecdot(block, block) > _OWN_SHARE * whole
            z = np.abs(totals) / np.sqrt(block**2 @ variances + 1e-300)
            if clusters is not None:  # alike within, they count as fewer patients
                count = clusters.shape[1]
                errors = np.sqrt(count * (block @ clusters).var(axis=1, ddof=1) + 1e-300)
                z = np.minimum(z, -ndtri(stdtr(count - 1, -np.abs(totals) / errors)))
            scores.append(z * (is_new & (whole > 1e-6)))
        return np.concatenate(scores)

    def _centred(self, features: Sequence[int] | Integers) -> Floats:
        block = self.features[features].take(self.rows, axis=1).astype(float)
        block -= block.mean(axis=1, keepdims=True)
        return block

    def _blocks(self, features: Integers) -> Iterator[Floats]:
        step = max(_CELLS_AT_ONCE // len(self.rows), 16)
        return (self._centred(features[at : at + step]) for at in range(0, len(features), step))

    def _basis(self, kept: list[int]) -> Floats:
        """Orthonormal columns that span the untested features and those kept."""
        rows = np.vstack([self.given[:, self.rows], self._centred(kept)])
        rows = _unit_rows(rows - rows.mean(axis=1, keepdims=True))
        sizes, directions = np.linalg.eigh(rows @ rows.T)
        return rows.T @ (directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6]))


def _unit_rows(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-3)


def _derivatives(kind: OutcomeKind, design: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each patient's information and gradient, once the outcome is regressed on `design`."""
    totals = np.full(len(y), kind.null_total(y))
    if design.shape[1]:
        fit = kind.fit(design, y)
        totals = fit.intercept + design @ fit.coefficients
    if not kind.is_timed:
        return kind.derivatives(totals, y)
    residuals, weights = RiskSets.of(y).martingale_residuals(totals), kind.weights(y)
    return weighted(kind.diagnosis(y) - residuals + 1e-9, weights), weighted(residuals, weights)


def _clusters(y: Floats, gradient: Floats) -> csr_array | None:
    """Shape (patients, clusters): each patient's gradient, in the column of their cluster."""
    if "cluster" not in (design := design_of(y)):
        return None
    codes = Survey.of(len(y), design).cluster
    return csr_array((gradient, (np.arange(len(y)), codes))) if codes.any() else None


def _features(frame: pd.DataFrame, names: list[str]) -> tuple[Singles, list[str]]:
    """Numbers become normal scores, so that neither their scale nor a wild value matters."""
    is_number = dict(zip(frame.columns, map(is_numeric_dtype, frame.dtypes), strict=True))
    numeric = [name for name in names if is_number[name]]
    levels = [(name, row) for name in names if not is_number[name] for row in _levels(frame[name])]
    n, step = len(frame), max(_CELLS_AT_ONCE // len(frame), 1)
    features = np.empty((len(numeric) + len(levels), n), dtype=np.float32)
    normal = ndtri(np.arange(2 * n + 1) / (2 * n + 2))  # by twice the rank, which ties may halve
    for start in range(0, len(numeric), step):
        part = frame[numeric[start : start + step]]
        block = part.to_numpy(dtype=float, na_value=np.nan, copy=True).T
        for name in part.columns[~np.isfinite(block).all(axis=1)]:
            column_numbers(part[name])  # which words the refusal
        least, most = block.min(axis=1, keepdims=True), block.max(axis=1, keepdims=True)
        varied = ((block > least) & (block < most)).any(axis=1)
        ranks = rankdata(block[varied], axis=1)
        block[:] = block > least
        block[varied] = normal[(2 * ranks).astype(np.int64)]
        features[start : start + len(block)] = block
    for place, (_, row) in enumerate(levels, len(numeric)):
        features[place] = row
    return features, [*numeric, *(name for name, _ in levels)]


def _levels(column: pd.Series) -> Sequence[np.ndarray]:
    codes = column.cat.codes.to_numpy() if is_ordered(column) else pd.factorize(column)[0]
    if is_ordered(column) or not 2 <= codes.max() < MOST_LEVELS:
        return [codes]
    return [codes == level for level in range(codes.max() + 1)]
