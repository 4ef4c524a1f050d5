"""How the answers change: between two runs, across alpha, and with an open link run each way."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product

import networkx as nx
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.parallel import parallel_map
from eel_core.basics.phrases import joined
from eel_core.basics.progress import Progress, silent, within
from eel_core.basics.text import isolate
from eel_core.estimator import EEL
from eel_core.extraction.problem import Reason
from eel_core.knowledge.declarations import Knowledge
from eel_core.knowledge.table_map import Connection, TableMap
from eel_core.model.answer import cause_members, same_cause, shares_kept, top_names
from eel_core.model.groups import NEAR_COPY
from eel_core.model.plan import FEWEST_PATIENTS, make_plan
from eel_core.model.sampling import Sample

ALPHAS = (0.001, 0.005, 0.01, 0.05, 0.1)
_MOST_CELLS = 2_000_000
_MOST_SECONDS = 10  # for each fit
_FEWEST_ROWS = 2_000

Edge = tuple[str, str]
Side = tuple[str, ...]
"""One end of a link: a variable, or the group that moves with it."""

_MOST_TRIED, _TRIED_IF_SLOW = 6, 4
_LINK_SECONDS = 1.5  # for each fit
_MOST_ROWS, _MOST_COMPARED = 5_000, 1_000
_LEAST_SHARE, _LEAST_COUNT = 0.03, 3  # fewer answers than this move between any two fits


@dataclass(frozen=True, eq=False)
class Comparison:
    """What differs from one fitted model to another.

    Attributes
    ----------
    settings : tuple of str
        Each setting that differs, in a plain sentence.
    variables_added, variables_removed, groups_added, groups_removed : tuple of str
        A group that keeps its members is the same under any name.
    edges_added, edges_removed, now_causal, now_predictive : tuple
        The links and labels that changed, among the variables of both.
    same_top, same_cause : float or None
        The shares of patients who keep their top root cause, and whose two leading causes share a
        variable. Having none in both counts. Unless both models are linear, the two are the same.
    """

    settings: tuple[str, ...]
    variables_added: tuple[str, ...]
    variables_removed: tuple[str, ...]
    edges_added: tuple[Edge, ...]
    edges_removed: tuple[Edge, ...]
    now_causal: tuple[str, ...]
    now_predictive: tuple[str, ...]
    same_top: float | None
    same_cause: float | None = None
    groups_added: tuple[str, ...] = ()
    groups_removed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class AlphaSweep:
    """The same analysis at several values of alpha, each set against the one that was chosen.

    Attributes
    ----------
    chosen, models, changes : float, dict, dict
        The model's own alpha; and for each alpha, the fitted `EEL` and its `Comparison` with that.
    patients : int
        How many were fitted: fewer than the cohort if it is very large.
    """

    chosen: float
    models: dict[float, EEL]
    changes: dict[float, Comparison]
    patients: int

    @property
    def table(self) -> pd.DataFrame:
        """One row for each alpha."""
        rows = {
            alpha: {
                "links": model.graph_.number_of_edges(),
                "links_gained": len(self.changes[alpha].edges_added),
                "links_lost": len(self.changes[alpha].edges_removed),
                "causal": int(model.causal_.sum()),
                "same_top": self.changes[alpha].same_top,
                "groups": len(model.groups_),
                "same_cause": self.changes[alpha].same_cause,
            }
            for alpha, model in self.models.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("alpha")

    def top_root_causes(self, patient: pd.DataFrame) -> dict[float, str | None]:
        """One patient's top root cause at each alpha."""
        if not self.models[self.chosen].linear_:
            return self.root_causes(patient)
        return {
            alpha: top_names(model.fit_, model.shapley_values(patient)).iloc[0] or None
            for alpha, model in self.models.items()
        }

    def root_causes(self, patient: pd.DataFrame) -> dict[float, str | None]:
        """One patient's leading group or variable at each alpha."""
        causes = {alpha: each.root_causes(patient)["cause"] for alpha, each in self.models.items()}
        return {alpha: cause.fillna("").iloc[0] or None for alpha, cause in causes.items()}


def compare_runs(
    before: EEL,
    after: EEL,
    before_values: pd.DataFrame | None = None,
    after_values: pd.DataFrame | None = None,
) -> Comparison:
    """Compare two models and, given their Shapley values, the patients that both explain.

    Parameters
    ----------
    before, after, before_values, after_values
        Two fitted `EEL`s and, optionally, what each one's `shapley_values` gave.

    Returns
    -------
    Comparison
    """
    old, new = set(before.variables_), set(after.variables_)
    common = [name for name in after.variables_ if name in old]
    relabelled = [name for name in common if before.causal_[name] != after.causal_[name]]
    same_top = same = None
    if before_values is not None and after_values is not None:
        same_top, same = shares_kept(before.fit_, after.fit_, before_values, after_values)
    return Comparison(
        settings=_changed_settings(before, after),
        variables_added=tuple(name for name in after.variables_ if name not in old),
        variables_removed=tuple(name for name in before.variables_ if name not in new),
        edges_added=_edges_only_in(after, before),
        edges_removed=_edges_only_in(before, after),
        now_causal=tuple(name for name in relabelled if after.causal_[name]),
        now_predictive=tuple(name for name in relabelled if not after.causal_[name]),
        same_top=same_top,
        same_cause=same,
        groups_added=_groups_only_in(after, before),
        groups_removed=_groups_only_in(before, after),
    )


def sweep_alpha(
    model: EEL,
    measurements: pd.DataFrame | ArrayLike,
    diagnosis: ArrayLike,
    alphas: tuple[float, ...] = ALPHAS,
    *,
    scheduler: str | None = None,
    progress: Progress = silent,
    workers: int | None = None,
) -> AlphaSweep:
    """Refit at each alpha, on a subsample if the cohort is very large, and compare the answers.

    Parameters
    ----------
    model, measurements, diagnosis, scheduler, progress, workers
        As for `assess_stability`.
    alphas : tuple of float, optional
        Those to try besides the model's own.

    Returns
    -------
    AlphaSweep
    """
    check_is_fitted(model)
    cohort = Sample.of(model.fit_, measurements, diagnosis)
    size = min(_MOST_CELLS // len(model.variables_), model.fit_.affordable_rows(_MOST_SECONDS))
    sample = cohort.draw(max(size, _FEWEST_ROWS), model.fit_.generator())
    models = {model.alpha_: model} if sample is cohort else {}
    wanted = sorted({*alphas, model.alpha_} - set(models))
    parameters = model.fit_.rerun_parameters()
    tasks = ((EEL(**parameters).set_params(alpha=alpha), sample) for alpha in wanted)
    progress(0.0, "Trying other thresholds")
    patients = sample.patients_to_compare()
    values = {alpha: each.shapley_values(patients) for alpha, each in models.items()}
    with closing(parallel_map(_fit, tasks, scheduler=scheduler, workers=workers)) as fitted:
        for done, (alpha, result) in enumerate(zip(wanted, fitted, strict=True), start=1):
            models[alpha], values[alpha] = _named_like(model, result[0]), result[1]
            progress(done / len(wanted), "Trying other thresholds")

    models = dict(sorted(models.items()))
    changes = {
        alpha: compare_runs(models[model.alpha_], each, values[model.alpha_], values[alpha])
        for alpha, each in models.items()
    }
    return AlphaSweep(model.alpha_, models, changes, len(sample))


def _fit(task: tuple[EEL, Sample]) -> tuple[EEL, pd.DataFrame]:
    model, sample = task
    model.fit_unchecked(sample.measurements, sample.y)
    return model, model.shapley_values(sample.patients_to_compare())


def _named_like(model: EEL, refit: EEL) -> EEL:
    """A group that keeps its members keeps its name, or the answer would seem to change."""
    known = {frozenset(model.groups_[name]): name for name in model.named_groups_}
    found = {name: frozenset(members) for name, members in refit.groups_.items()}
    names = {name: known[each] for name, each in found.items() if known.get(each, name) != name}
    return refit.with_group_names({old: new for old, new in names.items() if new not in found})


def _edges_only_in(model: EEL, other: EEL) -> tuple[Edge, ...]:
    edges = model.graph_.subgraph(other.variables_).edges
    return tuple(sorted((min(pair), max(pair)) for pair in edges if pair not in other.graph_.edges))


def _groups_only_in(model: EEL, other: EEL) -> tuple[str, ...]:
    others = set(map(frozenset, other.groups_.values()))
    return tuple(name for name, each in model.groups_.items() if frozenset(each) not in others)


def _changed_settings(before: EEL, after: EEL) -> tuple[str, ...]:
    values: dict[str, list] = {
        "The method": [each.method_ for each in (before, after)],
        "Alpha": [f"{each.alpha_:g}" for each in (before, after)],
        "The largest set": [each.max_set_size or "any size" for each in (before, after)],
        "The seed": [each.random_state for each in (before, after)],
    }
    sentences = [f"{name} went from {a} to {b}." for name, (a, b) in values.items() if a != b]
    was, now = _declared(before), _declared(after)
    for role in now:
        sentences += [f"Now {role}: {names}." for names in sorted(now[role] - was[role])]
        sentences += [f"No longer {role}: {names}." for names in sorted(was[role] - now[role])]
    if (order := _order(after)) != _order(before):
        sentences.append(f"The order is now {order}." if order else "No order is given any more.")
    return tuple(sentences)


def _declared(model: EEL) -> dict[str, set[str]]:
    plan = model.fit_.plan
    latent = {*plan.columns} - {*make_plan(plan.parameters, plan.columns, FEWEST_PATIENTS).names}
    suspected = nx.find_cliques(nx.Graph(list(plan.rules.declared)))
    return {
        "suspected of a shared hidden cause": {_in_full(plan.called(each)) for each in suspected},
        "treated as latent": {isolate(name) for name in latent},
        "background": {isolate(name) for name in plan.background},
        "a group": {f"{isolate(name)} ({_in_full(model.groups_[name])})" for name in plan.groups},
    }


def _order(model: EEL) -> str:
    stages = [_in_full(stage) for stage in model.fit_.plan.stages() if stage]
    return "; then ".join([*stages, "the rest"]) if stages else ""


def _in_full(names: Sequence[str]) -> str:
    return joined([isolate(name) for name in sorted(names)], len(names))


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
        refit = sample.fit(parameters, lambda at, _: part(at, "Trying each direction"))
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
