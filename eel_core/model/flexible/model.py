"""A flexible model: its explanations, and how a table's columns map onto them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from eel_core.attribution.additive import fit_additive
from eel_core.attribution.propagation import MEASURED
from eel_core.attribution.tables import read_tables, sum_tables
from eel_core.basics.arrays import Floats
from eel_core.extraction.flexible.formulas import Formula
from eel_core.extraction.flexible.variables import Measurement, Variable, positions_of
from eel_core.extraction.problem import Kind
from eel_core.model.encoding import column_numbers, level_codes, require_columns
from eel_core.model.flexible.explainer import Explainer
from eel_core.model.plan import Plan
from eel_core.model.protocol import OUTCOME, Expected, Flows, Overview, State, Versions

MOST_LEVELS = 50
_LIGHT_DRAWS = 2
_UNMOVED = 1e-9  # positions
_CELLS_A_SECOND = 150_000  # patients by variables, roughly, for a refit on one core
_LEAST_SECONDS, _EQUATIONS_A_SECOND = 0.05, 3_500  # what a refit costs however few its rows
_SAVED = (
    "directions",
    "error",
    "patients",
    "belief",
    "n_tests",
    "penalised",
    "relations_hold",
)
PER_VARIABLE = ("coefficients", "term_units", "importance", "typical_terms")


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
                    codes, ordered = new.astype(np.int64), is_ordered(frame[name])
                    result[name] = pd.Categorical.from_codes(codes, pd.Index(levels), ordered)
        return result


def is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


@dataclass(frozen=True, eq=False)
class FlexibleModel:
    """Implements `Fitted`. Its columns are the active variables' positions."""

    overview: Overview
    formulas: tuple[Formula, ...]
    active: tuple[int, ...]
    explainer: Explainer

    @classmethod
    def of(
        cls,
        names: tuple[str, ...],
        formulas: tuple[Formula, ...],
        active: tuple[int, ...],
        explainer: Explainer,
        directions: tuple[tuple[int, int], ...],
        **findings: Any,
    ) -> Self:
        """The overview follows from the parts, but for the `findings` that need the patients."""
        own, every = dict(zip(active, explainer.variables, strict=True)), range(len(names))
        overview = Overview(
            names=names,
            kinds=tuple(own[place].kind if place in own else Kind.COMPUTED for place in every),
            baseline=explainer.baseline,
            directions=directions,
            partialled=tuple(tuple(sorted(a for a, b in directions if b == at)) for at in every),
            adjustable=np.isin(every, active),
            linear=False,
            logarithmic=tuple(at for at in sorted(own) if getattr(own[at], "scale", 0)),
            computed={formula.variable: formula.parts for formula in formulas},
            **findings,
        )
        return cls(overview, formulas, active, explainer)

    def lighter(self) -> Self:
        """The same model with few draws, for use among many whose noise averages out."""
        draws = self.explainer.draws.first(_LIGHT_DRAWS, self.explainer.variables)
        explainer = replace(self.explainer, draws=draws)
        overview = replace(self.overview, baseline=explainer.baseline)
        return replace(self, overview=overview, explainer=explainer)

    def encode(self, frame: pd.DataFrame) -> Floats:
        return self.positions(self.coding.numbers(frame))

    def log_odds(self, columns: Floats) -> Floats:
        return self.explainer.log_odds(columns)

    def terms(self, columns: Floats) -> Floats:
        return self._placed(self.explainer.terms(columns))

    def ordinary_values(self, columns: Floats) -> Floats:
        explainer = self.explainer
        sizes = np.ptp(explainer.outcome, axis=1)
        rest = (explainer.intercept - self.overview.baseline) * sizes / (sizes.sum() or 1.0)
        direct = read_tables(explainer.outcome, np.arange(len(columns)), columns)
        return self._placed(direct + rest[:, None])

    def values(self, columns: Floats) -> Versions:
        found = self.explainer.values(columns)
        return Versions(self._placed(found.central), self._placed(found.each), found.weights)

    def shared(self, columns: Floats) -> Floats:
        return np.zeros(columns.shape[1])

    def flows(self, patient: Floats) -> Flows:
        steps, values = [np.empty((3, 0), np.int64)], [np.empty(0)]
        for net, share in self.explainer.relevant:
            if len(net.variables):
                flows, (sources, targets) = net.flows(patient), net.edge_ends
                roots, edges = np.nonzero(flows)
                places = np.append(np.take(self.active, net.variables), OUTCOME)
                steps.append(places[np.array([roots, sources[edges], targets[edges]])])
                values.append(share * flows[roots, edges])
        return Flows(np.concatenate(steps, axis=1), np.concatenate(values))

    def expected(self, patient: Floats) -> Expected:
        at, active, count = patient[:, 0], self.active, len(self.overview.names)
        own, pulls = np.zeros(len(at)), np.zeros((len(at), len(at)))
        for net, share in self.explainer.whole:
            disturbances = net.bounds(patient)[0][net.first_channel[:-1], 0]
            own[net.variables] += share * disturbances * (net.kinds == MEASURED)
            usual = net.at_start[0].mean(axis=0)
            moved = read_tables(net.tables, net.causes, patient)[:, 0] - usual
            inner = net.edge_ends[1] < len(at)
            effects = net.variables[net.edge_ends[1][inner]]
            np.add.at(pulls, (net.causes[inner], effects), share * moved[inner])
        values, standing, every = np.full(count, np.nan), np.zeros(count), np.zeros((count, count))
        for place, variable in enumerate(self.explainer.variables):
            if isinstance(variable, Measurement):
                # The grid runs backwards where the long tail is the lower one.
                size = self.explainer.spreads[place] * np.sign(variable.unit)
                values[active[place]] = variable.values_at(at[[place]] - own[place])[0]
                centre = 1 + (variable.moments[0] - variable.ends[0]) / variable.step
                standing[active[place]] = (at[place] - centre) / size
                every[active, active[place]] = pulls[:, place] / size
        return Expected(values, standing, every)

    def with_term_moved(self, frame: pd.DataFrame, variable: int, change: Floats) -> pd.DataFrame:
        place, values = self.active.index(variable), self.coding.numbers(frame)
        own = self.explainer.variables[place]
        moved = own.positions(values[variable]) + change * self.explainer.spreads[place]
        changed = frame.assign(**{self.overview.names[variable]: own.values_at(moved)})
        return self.with_values(frame, changed, [variable])[0]

    def with_values(
        self, frame: pd.DataFrame, changed: pd.DataFrame, variables: list[int]
    ) -> tuple[pd.DataFrame, Versions]:
        explainer, active = self.explainer, list(self.active)
        old, new = self.coding.numbers(frame), self.coding.numbers(changed)
        before, fixed = self.positions(old), np.isin(active, variables)
        ends = np.sort(self.positions(self.overview.ranges), axis=1)
        after, log_odds = explainer.follow(before, self.positions(new), fixed, ends)
        for place in np.flatnonzero(~fixed).tolist():
            own, variable = explainer.variables[place], active[place]
            moved = np.abs(after[place] - before[place]) > _UNMOVED
            new[variable] = np.where(moved, own.values_at(after[place]), old[variable])
        low, high = self.overview.ranges.T[:, :, None]
        followers = ~np.isin(np.arange(len(old)), variables)
        new[followers] = new.clip(np.minimum(low, old), np.maximum(high, old))[followers]
        for formula in reversed(self.formulas):
            place = formula.variable
            # Its parts may take it beyond the fitted patients, but an amount stops at zero.
            floor = np.minimum(old[place], 0) if low[place] >= 0 else -np.inf
            new[place] = np.maximum(formula.carried(old, new), floor)
        central = explainer.log_odds(self.positions(new))
        return self.coding.written(frame, old, new), replace(log_odds, central=central)

    def predict_unseen(
        self, seen: pd.DataFrame, outcome: Floats, unseen: pd.DataFrame, plan: Plan
    ) -> Floats:
        variables, known = self.explainer.variables, self.encode(seen)
        fit = fit_additive(variables, known, outcome, plan.outcome, plan.seed, threads=plan.threads)
        # Held to the fitted range, so that one mistyped value cannot decide the score.
        held = self.encode(unseen).clip(known.min(axis=1)[:, None], known.max(axis=1)[:, None])
        return fit.intercept + sum_tables(fit.tables, held)

    def with_groups(self, groups: Mapping[str, tuple[int, ...]]) -> Self:
        return replace(self, overview=replace(self.overview, groups=groups))

    def affordable_rows(self, seconds: float, method: str) -> int:
        spare = max(seconds - _LEAST_SECONDS - self.overview.n_tests / _EQUATIONS_A_SECOND, 0.0)
        return int(spare * _CELLS_A_SECOND / len(self.active))

    def to_state(self) -> State:
        overview, explainer = self.overview, self.explainer
        equations = dict.fromkeys(each for system in explainer.systems for each in system.equations)
        places = {equation: place for place, equation in enumerate(equations)}
        description = {
            "variables": overview.names,
            "levels": dict(overview.levels),
            "links": [vars(link) for link in overview.links],
            "groups": dict(overview.groups),
            **{name: getattr(overview, name) for name in _SAVED},
            "warnings": overview.warnings,
            "formulas": [vars(formula) for formula in self.formulas],
            "active": self.active,
            "scales": list(map(_dump_variable, explainer.variables)),
            "intercept": explainer.intercept,
            "causes": [equation.causes for equation in equations],
            "systems": [
                {"order": system.order, "equations": [places[each] for each in system.equations]}
                for system in explainer.systems
            ],
        }
        numbers = [part for each in equations for part in (each.weights, each.offsets, each.cuts)]
        return description, {
            **{name: getattr(overview, name) for name in (*PER_VARIABLE, "ranges", "correlations")},
            "leeway": overview.effect_draws,
            **vars(explainer.draws),
            "equations": np.concatenate(numbers, axis=None),
            "outcome": explainer.outcome,
            "spreads": explainer.spreads,
        }

    @property
    def coding(self) -> Coding:
        return Coding(self.overview.names, self.overview.levels)

    def positions(self, values: Floats) -> Floats:
        """From all the variables' numbers."""
        return positions_of(self.explainer.variables, values[list(self.active)])

    def _placed(self, active: Floats) -> Floats:
        """From the active variables to all. A computed one has nothing of its own."""
        result = np.zeros((*active.shape[:-2], len(self.overview.names), active.shape[-1]))
        result[..., self.active, :] = active
        return result


def _dump_variable(variable: Variable) -> dict[str, Any]:
    parts = {name: np.asarray(part).tolist() for name, part in asdict(variable).items()}
    saved = {"rung" if name == "scale" else name: part for name, part in parts.items()}
    return saved | {"kind": variable.kind.value}
