"""Why a cause may be believed to come before the outcome, and what speaks against it.

A table cannot show that by itself, unless it behaves as the method assumes. So a firm answer needs
a basis: the user's word, the clinical map, measurement before the event, or such data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from eel_core.attribution.regression import fit_sparse
from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.records import ADDED
from eel_core.basics.survey import stand_ins
from eel_core.extraction.flexible.relations import FEWEST_TO_ASSERT
from eel_core.extraction.problem import Belief
from eel_core.knowledge.clinical import Side
from eel_core.knowledge.table_map import Placement, TableMap
from eel_core.model.groups import Candidates
from eel_core.model.plan import Plan
from eel_core.model.plausibility import Limits
from eel_core.model.protocol import Fitted, Overview
from eel_core.outcome import OutcomeKind
from eel_core.outcome.design import outcome_of, weights_of

BASES = ("yours", "map", "time", "data")

_HOLDING = 0.75  # the share of relations that must pass their test
_FEWEST_DIRECTIONS = 5  # settled by plain independence, as in a machine whose settings are random
_FEWEST_ABNORMAL = 10  # patients
_ROWS_FOR_SIGNS, _ROWS_FOR_DIRECTIONS = 50_000, 2_000


@dataclass(frozen=True)
class SignWeight:
    """What a sign far out at one end adds to the log-odds, beyond the measured causes."""

    name: str
    side: Side
    weight: float


@dataclass(frozen=True, eq=False)
class Reading:
    """What the map makes of one candidate cause. Each array has an entry for each patient."""

    bases: dict[str, Flags]
    """Each basis that it has, the strongest first, and whose values meet that basis."""
    against: Flags
    """Its effect in the cohort, or the patient's value, runs against the map's direction."""
    abnormal: Flags
    """It is a known cause, and the patient's values show it."""
    usual: Flags
    """It rests on the map, and the patient's values show nothing."""


@dataclass(frozen=True)
class Grounds:
    """A table's map, and what the fitted cohort showed of it."""

    table_map: TableMap
    signs: tuple[SignWeight, ...] = ()
    against: tuple[str, ...] = ()
    """The causes whose effect here runs against the map's direction, which suggests bias."""
    shown_directions: int = 0
    """How many directions the data settled, beyond those that were known."""
    screened: bool = field(default=False, metadata=ADDED)
    """Whether the variables are a few that were kept of a wide table."""
    limits: Limits = field(default=Limits(), metadata=ADDED)

    def weighed(
        self, fitted: Fitted, candidates: Candidates, frame: pd.DataFrame, y: Floats, plan: Plan
    ) -> Self:
        """With the fitted patients' limits, the signs' weights and the effects' directions."""
        limited = replace(self, limits=Limits.of(self.table_map, frame))
        if not self.table_map.finding:
            return limited
        rows = slice(None, None, len(frame) // _ROWS_FOR_SIGNS + 1)
        signs = self._weigh_signs(fitted, frame.iloc[rows], y[rows], plan)
        few = frame.iloc[:: len(frame) // _ROWS_FOR_DIRECTIONS + 1]
        if (weights := weights_of(y)) is not None:
            few = frame.iloc[stand_ins(weights, len(few))]
        return replace(limited, signs=signs, against=tuple(self._against(fitted, candidates, few)))

    def is_sound(self) -> bool:
        """Whether its parts, as read from a file, are of the same columns."""
        found = self.table_map
        clues = {(each.name, clue.side): clue for each in found.placements for clue in each.clues}
        names = {*self.against, *(name for clue in clues.values() for name, _ in clue.fits)}
        names.update(*found.order, *found.forbidden, *found.suspected, *dict(found.groups).values())
        names.update(*({each.cause, each.effect} - {found.outcome} for each in found.connections))
        is_weighed = all((each.name, each.side) in clues for each in self.signs)
        return is_weighed and self.limits.is_sound() and names <= found.roles.keys()

    def hidden(self, frame: pd.DataFrame, imputed: pd.DataFrame) -> pd.DataFrame:
        """What each sign adds that no measured cause of the patient's accounts for."""
        added = pd.DataFrame(0.0, frame.index, list(dict.fromkeys(s.name for s in self.signs)))
        for sign in (each for each in self.signs if each.name in frame):
            placement = self.table_map[sign.name]
            clue = next(each for each in placement.clues if each.side == sign.side)
            counts = ~is_imputed(imputed, [sign.name])
            for name, side in clue.fits:  # the causes that bring the sign about
                counts &= self.standing(name, frame) != side
            added[sign.name] += sign.weight * _excess(placement, sign.side, frame) * counts
        return added

    def standing(self, name: str, frame: pd.DataFrame) -> Floats:
        """1 or -1 where a patient's value stands out at that end of its state, and elsewhere 0."""
        placement = self._placement(name)
        if placement.match is None or name not in frame:
            return np.zeros(len(frame))
        return placement.match.standing(placement.recorded(frame[name]))

    def doubts(self, frame: pd.DataFrame, imputed: pd.DataFrame) -> pd.DataFrame:
        """Patients by each `Doubt` about a value that any of them has."""
        return self.limits.doubts(self.table_map, frame, imputed)

    def read(
        self, names: Sequence[str], overview: Overview, outcome: OutcomeKind, frame: pd.DataFrame
    ) -> Reading:
        """What the map makes of a cause that consists of the columns `names`, in each patient."""
        # A computed member has no value of its own, so it has no say.
        computed = {overview.names[at] for at in overview.computed}
        names = [name for name in names if name not in computed] or names
        bases, placements = self.bases(names, overview, outcome), list(map(self._placement, names))
        toward, away, plain = self._directions(names, frame)
        is_reversed, is_yours = any(name in self.against for name in names), "yours" in bases
        is_recognised = all(each.match and each.match.side for each in placements)
        rests_on_map = is_recognised and bases in ([], ["map"], ["yours", "map"])
        everyone = np.ones(len(frame), dtype=bool)
        needed = {
            "yours": toward | away | (not all(each.harmful for each in placements)),
            "map": toward & ~away,
        }
        return Reading(
            bases={basis: needed.get(basis, everyone) for basis in bases},
            against=(away & ~toward | is_reversed) & (not is_yours),
            abnormal=toward & ~away & ("map" in bases and not is_reversed),
            usual=(plain | away & ~toward & (not is_yours)) & rests_on_map,
        )

    def _placement(self, name: str) -> Placement:
        """A column that the map has not seen has an unknown role."""
        known = name in self.table_map
        return self.table_map[name] if known else Placement(name, "unknown", "", "")

    def bases(self, names: Sequence[str], overview: Overview, outcome: OutcomeKind) -> list[str]:
        """Those that a cause of these columns has for the whole cohort, the strongest first."""
        members = [self._placement(name) for name in names]
        if any(each.entangled and each.source == "yours" for each in members):
            return []
        are_causes = all(each.role == "cause" and not each.entangled for each in members)
        has = {
            "yours": are_causes and all(each.source != "map" for each in members),
            "map": are_causes and all(each.harmful for each in members),
            "time": self.is_incident(outcome),
            "data": self.relations_hold(overview),
        }
        return [each for each in BASES if has[each]]

    def is_incident(self, outcome: OutcomeKind) -> bool:
        """Whether the patients were measured while still free of the outcome."""
        said = self.table_map.is_incident
        return outcome.is_timed if said is None else said

    def relations_hold(self, overview: Overview) -> bool:
        """Whether the table behaves as the method assumes, on enough rows to have shown otherwise.

        Never once the map has given a role, because a table without its signs passes too easily.
        So do the few columns that a screening keeps.
        """
        placements, count = self.table_map.placements, len(overview.names)
        if any(each.source == "map" and each.role != "background" for each in placements):
            return False
        if overview.patients < FEWEST_TO_ASSERT or self.screened:
            return False
        if overview.linear:
            linked = {end for each in overview.links for end in (each.first, each.second)}
            return len(linked) < count
        if overview.belief == Belief.FULL:
            return overview.relations_hold is None or overview.relations_hold >= _HOLDING
        return self.shown_directions >= max(count / 2, _FEWEST_DIRECTIONS)

    def _directions(self, names: Sequence[str], frame: pd.DataFrame) -> tuple[Flags, Flags, Flags]:
        """Where any column is abnormal the harmful way, where any is the other, and where none."""
        toward, away, abnormal = np.zeros((3, len(frame)), dtype=bool)
        for name in names:
            standing = self.standing(name, frame)
            abnormal |= standing != 0
            if harmful := self._placement(name).harmful:
                toward |= np.isin(standing, harmful)
                away |= ~np.isin(standing, (0, *harmful))
        return toward, away, ~abnormal

    def _against(self, model: Fitted, candidates: Candidates, frame: pd.DataFrame) -> Iterator[str]:
        values, overview = model.values(model.encode(frame)).central, model.overview
        for members in candidates.members:
            names = [overview.names[at] for at in members]
            toward, own = self._directions(names, frame)[0], values[list(members)].sum(axis=0)
            if min(toward.sum(), (~toward).sum()) < _FEWEST_ABNORMAL:
                continue
            if own[toward].mean() - own[~toward].mean() < -candidates.clear / 2:
                yield from names

    def _weigh_signs(
        self, fitted: Fitted, frame: pd.DataFrame, y: Floats, plan: Plan
    ) -> tuple[SignWeight, ...]:
        """The outcome on the causes' total and each sign that can point to a hidden cause."""
        excesses = {
            (each.name, clue.side): excess
            for each in self.table_map.placements
            for clue in each.clues
            if clue.points_to and each.name in frame
            for excess in [_excess(each, clue.side, frame)]
            if np.count_nonzero(excess) >= _FEWEST_ABNORMAL and excess.std() > 0
        }
        if not excesses or len(y) < 10 * len(excesses) or not np.ptp(outcome_of(y), axis=0).all():
            return ()
        design = np.array([*excesses.values(), fitted.log_odds(fitted.encode(frame))])
        design = design[: len(design) - (design[-1].std() < 1e-9)]
        spreads = design.std(axis=1)
        design = (design.T - design.mean(axis=1)) / spreads
        # A little noise keeps two signs that are copies of each other apart.
        design += 1e-3 * np.random.default_rng(0).standard_normal(design.shape)
        weights = fit_sparse(design, y, plan.outcome, plan.seed).coefficients / spreads
        pairs = zip(excesses, weights.tolist(), strict=False)
        return tuple(SignWeight(*sign, weight) for sign, weight in pairs if weight > 0)


def is_imputed(imputed: pd.DataFrame, names: Sequence[str]) -> Flags:
    """For each patient, whether any of these columns was filled in."""
    return imputed[[name for name in names if name in imputed]].to_numpy(dtype=bool).any(axis=1)


def _excess(placement: Placement, side: int, frame: pd.DataFrame) -> Floats:
    """From 0 at the edge of the common range, towards 1 at half its width beyond."""
    match = placement.match
    if match is None or match.common is None or match.common[0] == match.common[1]:
        return np.zeros(len(frame))
    (low, high), numbers = match.common, match.numbers(placement.recorded(frame[placement.name]))
    beyond = {1: numbers - high, -1: low - numbers}.get(side * match.side, np.zeros(len(frame)))
    return np.tanh(2 * np.nan_to_num(beyond).clip(0) / (high - low))
