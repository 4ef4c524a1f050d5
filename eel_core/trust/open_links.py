"""Which open link matters most: refit a sample with it run each way, and compare the answers."""

from dataclasses import dataclass, replace
from itertools import product

import networkx as nx
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.basics.progress import Progress, silent, within
from eel_core.estimator import EEL
from eel_core.extraction.problem import Reason
from eel_core.knowledge.declarations import Knowledge
from eel_core.knowledge.table_map import Connection, TableMap
from eel_core.model.answer import cause_members, same_cause
from eel_core.model.groups import NEAR_COPY
from eel_core.model.sampling import Sample

Side = tuple[str, ...]
"""One end of a link: a variable, or the group that moves with it."""

_MOST_TRIED, _TRIED_IF_SLOW = 6, 4
_LINK_SECONDS = 1.5  # for each fit
_FEWEST_ROWS = 2_000
_MOST_ROWS, _MOST_COMPARED = 5_000, 1_000
_LEAST_SHARE, _LEAST_COUNT = 0.03, 3  # fewer answers than this move between any two fits


@dataclass(frozen=True)
class OpenLink:
    one: Side
    other: Side
    changed: int
    """The compared patients whose answer differs between its two directions."""


@dataclass(frozen=True)
class OpenLinks:
    tried: tuple[OpenLink, ...]
    """The one that changes most answers first."""
    open: int
    """How many links an arrow could settle. Those between the same two groups count once."""
    compared: int
    """The cases that were compared, or patients if the outcome is continuous."""
    sampled: bool

    @property
    def weightiest(self) -> OpenLink | None:
        """None if no link that was tried matters."""
        least = max(_LEAST_SHARE * self.compared, _LEAST_COUNT)
        return next((link for link in self.tried if link.changed >= least), None)


def weigh_open_links(
    model: EEL,
    measurements: pd.DataFrame | ArrayLike,
    diagnosis: ArrayLike,
    progress: Progress = silent,
) -> OpenLinks:
    """Try the links that carry most value between their ends, each in both directions."""
    cohort = Sample.of(model.fit_, measurements, diagnosis)
    affordable = model.fit_.affordable_rows(_LINK_SECONDS)
    sample = cohort.draw(min(max(affordable, _FEWEST_ROWS), _MOST_ROWS), model.fit_.generator())
    every = sample.patients_to_compare()
    patients = every.iloc[:: len(every) // _MOST_COMPARED + 1]
    links = _settleable(model, sample.measurements)
    chosen = links[: _MOST_TRIED if 2 * affordable >= len(sample) else _TRIED_IF_SLOW]
    # A named group stays whole under any arrow, so its members' trade is no change of answer.
    groups = {name: list(model.groups_[name]) for name in model.named_groups_}

    def answers(earlier: Side, later: Side, done: int) -> pd.DataFrame:
        steps = 2 * len(chosen)
        part = within(progress, done / steps, (done + 1) / steps)
        told = {"knowledge": _with_arrows(model, earlier, later), "groups": groups}
        parameters = model.fit_.rerun_parameters() | told
        refit = sample.fit(parameters, lambda at, _: part(at, "Weighing open links"))
        return cause_members(refit, refit.values(patients))

    tried = []
    for place, (one, other) in enumerate(chosen):
        first, second = answers(one, other, 2 * place), answers(other, one, 2 * place + 1)
        # An answer that names neither end under either direction moved only by the fits' noise.
        involved = (first | second)[[*one, *other]].any(axis=1)
        tried.append(OpenLink(one, other, int((involved & ~same_cause(first, second)).sum())))
    tried.sort(key=lambda link: -link.changed)
    sampled = sample is not cohort or len(patients) < len(every)
    return OpenLinks(tuple(tried), len(links), len(patients), sampled)


def _with_arrows(model: EEL, earlier: Side, later: Side) -> Knowledge | TableMap:
    """What the model was told, and that each of one side causes each of the other."""
    arrows, found = tuple(product(earlier, later)), model.map_
    if found is None:
        return Knowledge(arrows=arrows)
    order = nx.transitive_closure_dag(nx.DiGraph([*found.order, *arrows]))
    drawn = (Connection(cause, effect, "yours", "") for cause, effect in arrows)
    return replace(found, order=tuple(order.edges), connections=(*found.connections, *drawn))


def _settleable(model: EEL, measurements: pd.DataFrame) -> list[tuple[Side, Side]]:
    """The links whose direction nobody has given, the likeliest to matter first.

    Left out are suspected pairs, and those that are one thing: near-copies, the parts of one
    formula, and the members of a named group.
    """
    plan = model.fit_.plan
    stages = dict(zip(plan.names, plan.rules.stages, strict=True))
    told = [*model.map_.order, *model.map_.forbidden] if model.map_ else []
    directed = set(map(frozenset, told))
    group_of = {name: members for members in model.groups_.values() for name in members}
    together = [*(model.groups_[name] for name in model.named_groups_), *model.computed_.values()]
    copies = measurements.corr(numeric_only=True).abs() > NEAR_COPY
    weights: dict[tuple[Side, Side], float] = {}
    for a, b, link in model.graph_.edges(data=True):
        one, other = group_of.get(a, (a,)), group_of.get(b, (b,))
        if one == other:
            one, other = (a,), (b,)
            if a in copies and b in copies and copies.at[a, b]:
                continue
        places = {stages[name] for name in (*one, *other)}
        is_one_thing = any(a in members and b in members for members in together)
        if len(places) > 1 or places == {0} or is_one_thing or link["reason"] == Reason.DECLARED:
            continue
        if directed.intersection(map(frozenset, product(one, other))):
            continue
        pair = min(one, other), max(one, other)
        weight = link["strength"] * model.importance_[[*one, *other]].sum()
        weights[pair] = weights.get(pair, 0.0) + weight
    ranked = sorted(weights, key=lambda pair: -weights[pair])
    # One link speaks for a group's inside at first, or a heavy group would take every trial.
    sets = [frozenset(group_of.get(side[0], side) for side in pair) for pair in ranked]
    repeated = {pair: sets[at] in sets[:at] for at, pair in enumerate(ranked)}
    return sorted(ranked, key=repeated.__getitem__)
