"""A flexible model from its explanations and its outcome model, with what they show."""

from dataclasses import replace

import numpy as np

from eel_core.attribution.additive import AdditiveOutcome, fit_additive
from eel_core.attribution.tables import read_tables
from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.phrases import joined
from eel_core.basics.progress import Progress
from eel_core.extraction.flexible.explanations import Explanations
from eel_core.extraction.flexible.search import Survey
from eel_core.extraction.flexible.variables import Levels
from eel_core.extraction.problem import Kind
from eel_core.model.flexible.explainer import Explainer
from eel_core.model.flexible.model import FlexibleModel, overview_of
from eel_core.model.flexible.networks import Draws, affordable_draws
from eel_core.model.flexible.preparation import Prepared
from eel_core.model.flexible.structure import find_structure, homes_of_computed
from eel_core.model.groups import form_groups
from eel_core.model.leeway import beats_chance, effect_error, scarcity
from eel_core.model.plan import Plan

_SUMMARY_CELLS = 10_000
_RARE = 10


def model_outcome(
    prepared: Prepared, found: Survey, positions: Floats, plan: Plan, progress: Progress
) -> AdditiveOutcome:
    binary = plan.outcome == "binary"
    known = [at for at, each in enumerate(prepared.active) if plan.names[each] in plan.known_causes]
    cohort = found.variables, positions, prepared.y, binary
    return fit_additive(*cohort, plan.seed, found.curving, progress, known, plan.effort**2)


def assemble(
    prepared: Prepared,
    found: Survey,
    drawn: Explanations,
    positions: Floats,
    outcome: AdditiveOutcome,
    plan: Plan,
) -> FlexibleModel:
    variables, active, count = tuple(found.variables), list(prepared.active), len(plan.names)
    draws = plan.effort * affordable_draws(drawn.systems, outcome.tables, plan.effort)
    explainer = Explainer(
        variables=variables,
        systems=drawn.systems,
        draws=Draws.of(variables, drawn.systems, drawn.strata, draws, plan.seed),
        outcome=outcome.tables,
        intercept=outcome.intercept,
        spreads=positions.std(axis=1),
    )
    rows = max(_SUMMARY_CELLS // len(active), 200)
    sample = positions[:, :rows].copy()
    light = explainer
    if plan.effort > 1:  # a mean over patients needs few draws
        light = replace(explainer, draws=explainer.draws.first(draws // plan.effort, variables))
    values, terms = light.values(sample).central, explainer.terms(sample)
    usual = plan.controls(prepared.y[:rows])
    centred = terms - terms.mean(axis=1, keepdims=True)

    def placed(each: Floats, otherwise: float) -> Floats:
        result = np.full(count, otherwise)
        result[active] = each
        return result

    structure = find_structure(prepared, found, drawn)
    groups = form_groups(plan, structure.groups, homes_of_computed(prepared.formulas))
    homes, everyone = np.arange(count), np.zeros((count, values.shape[1]))
    everyone[active] = values
    for members in groups.values():
        homes[list(members)] = members[0]
    acting = int(np.ptp(outcome.tables, axis=1).astype(bool).sum())
    error = effect_error(outcome.fitted, prepared.y, plan.outcome)
    shown = beats_chance(outcome.fitted, error, len(active), acting)
    shown = shown and not scarcity(prepared.y, plan.outcome)
    overview = overview_of(
        plan.names,
        prepared.formulas,
        prepared.active,
        explainer,
        levels=prepared.coding.levels,
        ranges=prepared.ranges,
        links=structure.links,
        correlations=structure.correlations,
        directions=structure.directions,
        groups=groups,
        leeway=_leeway(outcome, sample, everyone, homes) * shown,
        error=error,
        patients=len(prepared.y),
        belief=found.belief,
        coefficients=placed(
            (values * centred).sum(axis=1) / ((centred**2).sum(axis=1) + 1e-12), 0.0
        ),
        term_units=placed(prepared.problem.values.std(axis=1), 1.0),
        importance=placed(np.abs(values).mean(axis=1), 0.0),
        typical_terms=placed(np.median(terms[:, usual], axis=1), 0.0),
        n_tests=found.climber.scores.n_fits,
        penalised=outcome.separable,
        relations_hold=found.relations_hold,
        warnings=_warnings(prepared, positions, plan),
    )
    return FlexibleModel(overview, prepared.formulas, prepared.active, explainer)


def _leeway(outcome: AdditiveOutcome, positions: Floats, values: Floats, homes: Integers) -> Floats:
    """How each outcome model that the cohort allows would scale each group's or variable's values.

    The values add up to the log-odds, so that is a regression of the other log-odds on them.
    """
    sums = np.zeros((homes.max() + 1, values.shape[1]))
    np.add.at(sums, homes, values - values.mean(axis=1, keepdims=True))
    owners = np.arange(len(positions))
    changes = np.array(
        [
            read_tables(draw - outcome.tables, owners, positions).sum(axis=0)
            for draw in outcome.draws
        ]
    )
    gram = sums @ sums.T
    gram += np.diag(0.05 * gram.diagonal() + 1e-9)
    return 1 + np.linalg.solve(gram, sums @ changes.T).T[:, homes]


def _warnings(prepared: Prepared, positions: Floats, plan: Plan) -> tuple[str, ...]:
    y, warnings = prepared.y, []
    if prepared.wild:
        names = joined([f"'{name}'" for name in prepared.wild], 6)
        warnings.append(
            f"Values of {names} lie so far from the rest that they may be mistakes, or codes for "
            "missing. Those patients were left out of the fit, but are explained. Check the file."
        )
    warnings += filter(None, [scarcity(y, plan.outcome)])
    rare = [
        f"'{plan.names[variable]}'"
        for variable, own, row in sorted(
            zip(prepared.active, prepared.variables, positions, strict=True),
            key=lambda each: each[0],
        )
        if isinstance(own, Levels)
        for counts in [np.bincount(row.astype(np.int64))]
        if (len(row) - counts.max() if own.kind == Kind.ORDERED else counts.min()) < _RARE
    ]
    if rare:
        warnings.append(
            f"Fewer than {_RARE} patients have some value of {joined(rare, 6)}, so little can be "
            "learnt about its effect, which is drawn towards none."
        )
    return tuple(warnings)
