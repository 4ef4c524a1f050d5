"""A finished fit: its plan, its model, and what the map and the checks say of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.parallel import in_threads
from eel_core.basics.progress import Progress, silent
from eel_core.model.competing import CompetingModel
from eel_core.model.grounds import Grounds
from eel_core.model.groups import Candidates
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted, Overview
from eel_core.model.screening import Screening
from eel_core.outcome import Scale
from eel_core.outcome.baseline import BaselineHazard
from eel_core.outcome.cox import check_horizon
from eel_core.outcome.design import read_entry

REQUESTED = "The {} method was asked for."

_CELLS_AT_ONCE = 25_000  # of patients by variables: bounds the memory, and the wait for Cancel
_ROWS_WORTH_SHARING = 200


@dataclass(frozen=True)
class Checked:
    """What the verdict takes from the assumption checks. Until they are made, nothing."""

    predictive: bool = True
    failed: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    """All that `EEL` learns. The checks, the reruns and each patient's answer work from this."""

    plan: Plan
    model: Fitted
    method: str
    """The method that was taken, which is never "auto"."""
    reason: str
    hazard: BaselineHazard | None = None
    """For a timed outcome. A rerun, which gives no risks, is saved without one."""
    grounds: Grounds | None = None
    """None where the caller vouches for every variable."""
    checked: Checked = Checked()
    competing: CompetingModel | None = None
    design: tuple[str, ...] = ()
    """The parts of a study's design that it was fitted with."""
    screening: Screening | None = None
    """None unless the table was wide."""

    @property
    def overview(self) -> Overview:
        return self.model.overview

    @cached_property
    def variables(self) -> pd.Index:
        return pd.Index(self.plan.names)

    @cached_property
    def kinds(self) -> pd.Series:
        return pd.Series([kind.value for kind in self.overview.kinds], self.variables)

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """The lowest and highest fitted value of each variable that is a number."""
        numeric = ~self.variables.isin(self.overview.levels)
        return pd.DataFrame(self.overview.ranges[numeric], self.variables[numeric], ["low", "high"])

    @cached_property
    def causal(self) -> Flags:
        """Which variables have no open link."""
        causal = np.ones(len(self.plan.names), dtype=bool)
        causal[[end for link in self.overview.links for end in (link.first, link.second)]] = False
        return causal

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.of(self.overview, self.plan)

    @property
    def top_size(self) -> float:
        """What a top root cause must exceed. Unlike an answer's, it ignores the cohort's size."""
        return self.plan.outcome.clear_size(self.overview.importance)

    @cached_property
    def scale(self) -> Scale:
        if self.hazard is None:
            return Scale(self.plan.outcome.name)
        horizon = self.plan.horizon or self.hazard.usual_horizon
        if self.hazard.is_shared:
            return Scale(self.plan.outcome.name, horizon, self.hazard.by(horizon))
        return Scale(self.plan.outcome.name, horizon, baseline=self.hazard)

    def risk_inputs(self, frame: pd.DataFrame, entry: Any = None) -> pd.DataFrame:
        """What risks need besides the totals. Most models need nothing, and get no columns.

        "entry" is the usual one where it is not given. "competing" is the log hazard ratio of the
        competing event, and "typical" is that of a typical patient with the same background.
        """
        inputs = {}
        if self.hazard is not None and (usual := self.hazard.usual_entry) is not None:
            inputs["entry"] = np.nan_to_num(read_entry(entry, frame.index), nan=usual)
        elif entry is not None:
            raise InputError("The model was fitted without late entry, so it takes no entry.")
        if self.competing is not None:
            columns = self.model.encode(frame)
            inputs["competing"] = self.competing.log_hazard_ratios(columns)
            inputs["typical"] = self.competing.of_typical(self.model, columns, self.plan)
        return pd.DataFrame(inputs, frame.index)

    @cached_property
    def graph(self) -> nx.Graph:
        """The open links."""
        graph = nx.empty_graph(self.plan.names)
        for link, correlation in zip(self.overview.links, self.overview.correlations, strict=True):
            graph.add_edge(
                *self.plan.called((link.first, link.second)),
                reason=link.reason.value,
                p_value=float(link.p_value),
                correlation=float(correlation),
                supported=bool(link.supported),
                strength=abs(float(correlation)),
            )
        return graph

    @cached_property
    def directions(self) -> nx.DiGraph:
        """The asserted directions, each with its basis."""
        graph, rules = nx.empty_graph(self.plan.names, nx.DiGraph), self.plan.rules
        for pair in dict.fromkeys((*self.overview.directions, *self.plan.required)):
            if pair not in rules.forbidden:
                basis = "order" if rules.precedes(*pair) else "data"
                graph.add_edge(*self.plan.called(pair), basis=basis)
        return graph

    def with_horizon(self, horizon: float | None) -> Self:
        if self.hazard is None:
            raise InputError("Only a model of time to event has a horizon.")
        parameters = {**self.plan.parameters, "horizon": horizon}
        checked = None if horizon is None else check_horizon(horizon, self.hazard.longest)
        return replace(self, plan=replace(self.plan, horizon=checked, parameters=parameters))

    # Tables of patients by variables

    def terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self.table(self.model.terms(self.model.encode(frame)), frame.index)

    def ordinary_values(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self.table(self.model.ordinary_values(self.model.encode(frame)), frame.index)

    def values(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns, values = self.model.encode(frame), np.empty((len(self.plan.names), len(frame)))

        def fill(rows: slice) -> None:
            values[:, rows] = self.model.values(columns[:, rows]).central

        self.in_batches(fill, columns)
        return self.table(values, frame.index)

    def table(self, cells: Floats, patients: pd.Index) -> pd.DataFrame:
        """From shape (variables, patients)."""
        return pd.DataFrame(cells.T, patients, self.variables, copy=False)

    def in_batches(
        self, work: Callable[[slice], None], columns: Floats, progress: Progress = silent
    ) -> None:
        """Do `work` for each run of patients. Only the calling thread reports progress."""
        n = columns.shape[1]
        count = -(-n // max(_CELLS_AT_ONCE // len(columns), 1))
        if not self.overview.linear and n > _ROWS_WORTH_SHARING:
            count += count % 2  # an even number, for two threads
        batches = [slice(n * each // count, n * (each + 1) // count) for each in range(count)]
        for rows, _ in zip(batches, in_threads(work, batches, self.plan.threads), strict=True):
            progress(rows.stop / n, "Explaining each patient")

    # Refitting

    def rerun_parameters(self) -> dict[str, Any]:
        """The same settings on one thread, for a `Sample`, which has only the fitted columns.

        The method is the one that was taken: a subsample has less power to find fault with another.
        """
        plan = self.plan
        return {
            **plan.parameters,
            "method": self.method,
            "link_background": plan.link_background,
            "knowledge": self.grounds and self.grounds.table_map,
            "order": plan.stages() or None,
            "groups": {name: plan.called(each) for name, each in plan.groups.items()} or None,
            "unmeasured": None,
            "horizon": None,  # a subsample's follow-up may end sooner, and no value depends on it
            "suspected": [plan.called(pair) for pair in sorted(plan.rules.declared)],
            "background": [name for name in plan.names if name in plan.background],
            "n_jobs": 1,
        }

    def affordable_rows(self, seconds: float) -> int:
        """How many rows can be refitted in about this long. No clock is read, so results repeat."""
        return self.model.affordable_rows(seconds, self.method)

    def generator(self) -> np.random.Generator:
        """From the fit's seed, but not the stream that a simulation with that seed draws from."""
        return np.random.default_rng(self.plan.seed).spawn(1)[0]
