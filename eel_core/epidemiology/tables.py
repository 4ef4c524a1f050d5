"""All of a paper's tables, from a fitted model and its cohort. They hold no patient's row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.survey import Survey
from eel_core.cohort import Cohort
from eel_core.epidemiology.effects import Effect, adjustments, estimate_effects, informative
from eel_core.epidemiology.table_one import Characteristic, describe
from eel_core.epidemiology.variables import Variable
from eel_core.estimator import EEL
from eel_core.outcome.cox import durations
from eel_core.outcome.design import design_of, joined, outcome_of

MOST_REGRESSED = 40_000
"""Of more patients, the regressions take a sample."""


@dataclass(frozen=True)
class SubgroupAnswers:
    """The answers in one subgroup, from the fit to everyone.

    Attributes
    ----------
    name : str
    patients, affected : int
        Those fitted; and the cases among them, or those above the cohort's median outcome.
    firm_share : float or None
        Of the affected, by their weights.
    causes : tuple
        Each cause with its numbers of firm and possible answers, the commonest first.
    """

    name: str
    patients: int
    affected: int
    firm_share: float | None
    causes: tuple[tuple[str, int, int], ...]


@dataclass(frozen=True)
class PaperTables:
    """What `Analysis.tables` gives.

    Attributes
    ----------
    table_one : tuple of Characteristic
    sizes : tuple of int
        The patients in its columns: everyone, the cases and the controls.
    effects : tuple of Effect
    subgroups : tuple of SubgroupAnswers
        In the order of each effect's `subgroups`.
    horizon : float or None
        The time by which attributable fractions are given.
    """

    table_one: tuple[Characteristic, ...]
    sizes: tuple[int, int, int]
    effects: tuple[Effect, ...]
    subgroups: tuple[SubgroupAnswers, ...]
    horizon: float | None


def make_tables(model: EEL, cohort: Cohort, answers: Callable[[], pd.DataFrame]) -> PaperTables:
    """`answers` gives every patient's, and is called only if there are subgroups."""
    fitted, scale, recipe = cohort.fitted.to_numpy(), model.outcome_scale_, cohort.recipe
    y, cases = scale.kind.with_design(cohort.target[fitted]), cohort.affected.to_numpy()[fitted]
    survey, weights = Survey.of(len(y), design_of(y)), design_of(y).get("weights")
    recorded = recipe.original_units(cohort.measurements[list(recipe.columns)])
    variables = {}
    for name, column in recorded.items():
        place = model.map_[name] if model.map_ and name in model.map_ else None
        measured = ~cohort.imputed[name].to_numpy()[fitted]
        variables[name] = Variable.of(column[fitted], measured, weights, place)
    described, everyone = list(variables.items()), np.ones(len(y), dtype=bool)
    if scale.kind.is_timed:
        name = f"Follow-up ({cohort.report.time_name})"
        described.append((name, Variable(durations(y), everyone, weights)))
    if (competing := design_of(y).get("competing")) is not None:
        described.append(("Competing event", Variable(competing, everyone, weights, ("no", "yes"))))
    lines = tuple(line for each in described for line in describe(*each, cases, survey))

    members: dict[str, Flags] = {}
    if cohort.subgroup is not None:
        groups = cohort.subgroup[fitted].cat.remove_unused_categories()
        members = {str(name): (groups == name).to_numpy() for name in groups.cat.categories}
    given = answers()[fitted].assign(weight=survey.weights) if members else pd.DataFrame()
    subgroups = tuple(_subgroup(n, rows, given[rows & cases]) for n, rows in members.items())

    if len(y) > MOST_REGRESSED:
        kept, y = _sample(y, cases, model.fit_.generator())
        members = {name: rows[kept] for name, rows in members.items()}
        for name, own in variables.items():
            taken = own.values[kept], own.measured[kept], design_of(y)["weights"]
            variables[name] = Variable(*taken, own.levels, own.placement)
    adjusted = adjustments(model, variables, informative(y, scale))
    effects = estimate_effects(variables, adjusted, y, scale, [*members.values()])
    sizes = len(cases), int(cases.sum()), int((~cases).sum())
    return PaperTables(lines, sizes, effects, subgroups, scale.horizon)


def _sample(y: Floats, cases: Flags, rng: np.random.Generator) -> tuple[Flags, Floats]:
    """As many cases as others where there are enough, each weighted to stand for the rest."""
    fewer = min(cases.sum(), (~cases).sum(), MOST_REGRESSED // 2)
    sizes = np.where(cases, cases.sum(), (~cases).sum())
    chances = np.minimum((MOST_REGRESSED - fewer) / sizes, 1.0)
    kept = rng.random(len(y)) < chances
    design = design_of(y) | {"weights": design_of(y).get("weights", 1.0) / chances}
    return kept, joined(outcome_of(y), design)[kept]


def _subgroup(name: str, rows: Flags, given: pd.DataFrame) -> SubgroupAnswers:
    counts = given.groupby("cause")["firm"].agg(["sum", "size"])
    counts = counts.sort_values(["size", "sum"], ascending=False, kind="stable")
    causes = tuple((cause, int(firm), int(n - firm)) for cause, firm, n in counts.itertuples())
    share = float(np.average(given["firm"], weights=given["weight"])) if len(given) else None
    return SubgroupAnswers(name, int(rows.sum()), len(given), share, causes)
