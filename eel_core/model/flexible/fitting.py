"""The stages of a flexible fit around its search: prepare, model the outcome, assemble."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import ndtr, ndtri

from eel_core.attribution.additive import AdditiveOutcome, fit_additive
from eel_core.attribution.tables import sum_tables
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.parallel import alongside
from eel_core.basics.phrases import joined
from eel_core.basics.progress import Progress, silent, within
from eel_core.basics.survey import variance
from eel_core.extraction.flexible.explanations import Explanations
from eel_core.extraction.flexible.formulas import Formula, find_formulas
from eel_core.extraction.flexible.relations import partial_correlations
from eel_core.extraction.flexible.scores import BACKGROUND
from eel_core.extraction.flexible.search import Problem, Survey
from eel_core.extraction.flexible.variables import Levels, Measurement, Variable, are_wild, describe
from eel_core.extraction.problem import Belief, Kind, Link, Reason, Rules
from eel_core.knowledge.words import word_pattern
from eel_core.model.encoding import check_spread, column_levels
from eel_core.model.flexible.explainer import Draws, Explainer, affordable_draws
from eel_core.model.flexible.model import MOST_LEVELS, Coding, FlexibleModel, is_ordered
from eel_core.model.groups import NEAR_COPY, STRONG, form_groups, join_strong
from eel_core.model.plan import Plan
from eel_core.model.verdict import beats_chance
from eel_core.outcome.design import outcome_of, weights_of, worth

_STAGE = "Choosing each variable's scale"
_SAMPLE = 5_000
_MOSTLY = 0.9
DERIVED_NAME = word_pattern("measurements", "derived")
_SUMMARY_CELLS = 10_000
_RARE = 10
_FAINT, _NEAREST = 0.1, 5
_SOMETIMES = 0.2  # of the explanations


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
            unordered = name in levels and not is_ordered(frame[name])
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
        or (plan.outcome.is_timed and not outcome_of(y)[kept].any(axis=0).all())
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
    choices = plan.test, plan.seed, plan.effort, clinical
    problem = Problem(values[list(active)], rules, *choices, weights_of(y[rows]))
    analysed = [variables[place] for place in active]
    faulty = tuple(name for name, flags in wild.items() if flags.any())
    return Prepared(levels, ranges, formulas, active, analysed, problem, y[rows], rows, faulty)


def _levels(column: pd.Series) -> tuple[str, ...]:
    levels = column_levels(column, keep_order=is_ordered(column))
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


def model_outcome(
    prepared: Prepared, found: Survey, positions: Floats, plan: Plan, progress: Progress
) -> AdditiveOutcome:
    known = [at for at, each in enumerate(prepared.active) if plan.names[each] in plan.known_causes]
    cohort = found.variables, positions, prepared.y, plan.outcome, plan.seed
    return fit_additive(*cohort, found.curving, progress, known, plan.effort**2, plan.threads)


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
    weights = prepared.problem.weights
    explainer = Explainer(
        variables=variables,
        systems=drawn.systems,
        draws=Draws.of(variables, drawn.systems, drawn.strata, draws, plan.seed),
        outcome=outcome.tables,
        intercept=outcome.intercept,
        spreads=np.sqrt(variance(positions, weights)),
    )
    rows = prepared.problem.population(max(_SUMMARY_CELLS // len(active), 200))
    sample = positions.take(rows, axis=1)
    light = explainer
    if plan.effort > 1:  # a mean over patients needs few draws
        light = replace(explainer, draws=explainer.draws.first(draws // plan.effort, variables))
    with alongside(lambda _: light.values(sample).central, plan.threads) as result:
        terms, structure = explainer.terms(sample), _find_structure(prepared, found, drawn, plan)
        values = result(silent)
    usual = plan.outcome.controls(prepared.y[rows])
    centred = terms - terms.mean(axis=1, keepdims=True)

    def placed(each: Floats, otherwise: float = 0.0) -> Floats:
        result = np.full(count, otherwise)
        result[active] = each
        return result

    labels, everyone = np.arange(count), np.zeros((count, values.shape[1]))
    everyone[active] = values
    for members in structure["groups"].values():
        labels[list(members)] = members[0]
    acting = int(np.ptp(outcome.tables, axis=1).astype(bool).sum())
    error = plan.outcome.effect_error(outcome.fitted, prepared.y)
    shown = beats_chance(float(variance(outcome.fitted, weights)), error, len(active), acting)
    shown = shown and not plan.outcome.scarcity(prepared.y)
    return FlexibleModel.of(
        plan.names,
        prepared.formulas,
        prepared.active,
        explainer,
        levels=prepared.levels,
        ranges=prepared.ranges,
        effect_draws=_effect_draws(outcome, sample, everyone, labels) * shown,
        error=error,
        patients=worth(prepared.y),
        belief=found.belief,
        coefficients=placed((values * centred).sum(axis=1) / ((centred**2).sum(axis=1) + 1e-12)),
        term_units=placed(np.sqrt(variance(prepared.problem.values, weights)), 1.0),
        importance=placed(np.abs(values).mean(axis=1)),
        typical_terms=placed(np.median(terms[:, usual], axis=1)),
        n_tests=found.inspection.scores.n_fits,
        penalised=outcome.separable,
        relations_hold=found.relations_hold,
        warnings=_warnings(prepared, positions, plan),
        **structure,
    )


def _effect_draws(
    outcome: AdditiveOutcome, positions: Floats, values: Floats, labels: Integers
) -> Floats:
    """How each outcome model that the cohort allows would scale each group's or variable's values.

    The values add up to the log-odds, so that is a regression of the other log-odds on them.
    """
    sums = np.zeros((labels.max() + 1, values.shape[1]))
    np.add.at(sums, labels, values - values.mean(axis=1, keepdims=True))
    changes = np.array([sum_tables(draw - outcome.tables, positions) for draw in outcome.draws])
    gram = sums @ sums.T
    gram += np.diag(0.05 * gram.diagonal() + 1e-9)
    return 1 + np.linalg.solve(gram, sums @ changes.T).T[:, labels]


def _warnings(prepared: Prepared, positions: Floats, plan: Plan) -> tuple[str, ...]:
    y, warnings = prepared.y, []
    if prepared.wild:
        names = joined([f"'{name}'" for name in prepared.wild], 6)
        warnings.append(
            f"Values of {names} lie so far from the rest that they may be mistakes, or codes for "
            "missing. Those patients are counted and explained like the others, but are not "
            "allowed to bend the model's curves. Check the file."
        )
    warnings += filter(None, [plan.outcome.scarcity(y)])
    rare = []
    for place in np.argsort(prepared.active).tolist():
        if isinstance(own := prepared.variables[place], Levels):
            counts = np.bincount(positions[place].astype(np.int64))
            if (len(y) - counts.max() if own.kind == Kind.ORDERED else counts.min()) < _RARE:
                rare.append(f"'{plan.names[prepared.active[place]]}'")
    if rare:
        warnings.append(
            f"Fewer than {_RARE} patients have some value of {joined(rare, 6)}, so little can be "
            "learnt about its effect, which is drawn towards none."
        )
    return tuple(warnings)


def _find_structure(
    prepared: Prepared, found: Survey, drawn: Explanations, plan: Plan
) -> dict[str, Any]:
    """As in `Overview`, whose variables are all the model's and not only the active ones."""
    rules, active = prepared.problem.rules, prepared.active
    frequency = np.zeros((len(active),) * 2)
    for system in drawn.systems:
        for effect, equation in enumerate(system.equations):
            for cause, _ in equation.causes:
                frequency[cause, effect] += 1 / len(drawn.systems)
    # Which of a formula's members is the computed one is a guess, so none causes another.
    siblings = np.zeros_like(found.settled)
    for formula in prepared.formulas:
        parts = [active.index(part) for part in formula.parts if part in active]
        siblings[np.ix_(parts, parts)] = True
    known = rules.earlier(len(active)).T | (found.settled & ~siblings)
    asserted = known & (frequency > 0.499)

    strengths = _open_pairs(found, drawn, frequency, known | known.T, rules)
    failed = [each for each in found.relations if each.p_value <= rules.alpha]
    failing = {frozenset((each.cause, each.effect)) for each in failed}
    links = []
    for (first, second), strength in strengths.items():
        z = abs(strength) * np.sqrt(drawn.rows / max(1 - strength**2, 1e-12))
        p_value = float(2 * ndtr(-z))
        reason = Reason.DEPENDENT if frozenset((first, second)) in failing else Reason.UNDECIDED
        reason = Reason.DECLARED if rules.is_declared(first, second) else reason
        low, high = sorted((active[first], active[second]))
        links.append(Link(low, high, reason, p_value, p_value <= rules.alpha))
    groups = [[active[at] for at in each] for each in _groups(strengths, drawn, asserted, rules)]
    # A computed variable joins the group of the measured one that it follows most closely.
    closest: dict[int, int] = {}
    for formula in reversed(prepared.formulas):
        closest[formula.variable] = closest.get(formula.parts[0], formula.parts[0])
    return {
        "directions": tuple((active[a], active[b]) for a, b in np.argwhere(asserted).tolist()),
        "links": tuple(links),
        "correlations": np.array(list(strengths.values())),
        "groups": form_groups(plan, groups, closest),
    }


def _open_pairs(
    found: Survey, drawn: Explanations, frequency: Floats, known: Flags, rules: Rules
) -> dict[tuple[int, int], float]:
    """Each pair whose relation is not settled, and their partial correlation."""
    stages, correlation = np.array(rules.stages), drawn.correlation
    adjacent = frequency + frequency.T > _SOMETIMES
    for each in found.relations:
        adjacent[each.cause, each.effect] = adjacent[each.effect, each.cause] = True
    # Each pair is held beside all that could come before it, so that no graph is relied on.
    partial = np.zeros_like(correlation)
    for stage in np.unique(stages):
        given = np.flatnonzero(stages <= stage)
        own = stages[given] == stage
        partial[np.ix_(given[own], given)] = partial_correlations(correlation, given, 1e-3)[own]
    partial = np.where(stages[:, None] >= stages, partial, partial.T)
    shown = adjacent & ~known
    if found.belief == Belief.NONE:
        loose = (frequency + frequency.T > 0) & ~known & (stages > BACKGROUND)
        sizes = np.abs(partial) * loose
        significant = -ndtri(rules.alpha / max(loose.sum(), 2)) / np.sqrt(drawn.rows)
        nearest = (-sizes).argsort(axis=1, kind="stable").argsort(axis=1) < _NEAREST
        shown = (sizes > max(_FAINT, significant)) & (nearest & nearest.T | (sizes > STRONG))
        # A variable is never left looking causal merely because each of its links is faint.
        for variable in np.flatnonzero((adjacent & ~known).any(axis=1)):
            shown[variable, sizes[variable].argmax()] = True
    pairs = {*map(tuple, np.argwhere(np.triu(shown | shown.T, 1)).tolist()), *rules.declared}
    return {(a, b): float(partial[a, b]) for a, b in sorted(pairs)}


def _groups(
    strengths: dict[tuple[int, int], float], drawn: Explanations, asserted: Flags, rules: Rules
) -> list[list[int]]:
    """Near-copies in any number, then strong open links up to a size that still means something."""
    stages = np.array(rules.stages)
    ordered = asserted.copy()
    for middle, row in enumerate(ordered):  # Warshall's transitive closure
        ordered[ordered[:, middle]] |= row
    ordered |= rules.within_stages(len(stages))
    joinable = (stages == stages[:, None]) & (stages > BACKGROUND) & ~ordered & ~ordered.T
    copies: list[list[int]] = []
    if len(stages) > 1:
        distances = (1 - np.abs(drawn.correlation) * joinable)[np.triu_indices(len(stages), 1)]
        labels = fcluster(linkage(distances.clip(0), "average"), 1 - NEAR_COPY, "distance")
        copies = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    # Less one standard error, or chance would gather a small cohort's variables.
    error = drawn.rows**-0.5
    surely = {pair: abs(each) - error for pair, each in strengths.items() if joinable[pair]}
    return join_strong(surely, copies)
