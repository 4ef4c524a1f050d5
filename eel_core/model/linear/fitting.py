"""The stages of a linear fit, in order: encode, extract, model the outcome, attribute."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from eel_core.attribution.shapley import fit_expectations
from eel_core.basics.arrays import MOST_STEPS, Flags, Floats, Integers, steps
from eel_core.basics.parallel import alongside
from eel_core.basics.progress import Progress, within
from eel_core.basics.survey import quantile, variance
from eel_core.extraction.independence import HoeffdingTest
from eel_core.extraction.problem import Extraction, Link, Reason, Rules
from eel_core.extraction.published import search_published
from eel_core.extraction.refined import search_refined
from eel_core.model.encoding import fit_encoding
from eel_core.model.linear.model import DRAWS, LinearModel, fit_outcome, group_labels, linear_groups
from eel_core.model.linear.population import refitted, standardised_by
from eel_core.model.plan import Plan
from eel_core.model.verdict import beats_chance
from eel_core.outcome.design import total_weight, weighted, weights_of, worth

_ACTING = 2.0  # standard errors
_EXPLANATIONS = 4  # of the links
_MANY_ROWS = 5_000


def fit_linear(frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress) -> LinearModel:
    progress(0.0, "Standardising the measurements")
    as_sampled, sample, ranges = fit_encoding(frame, plan.names, plan.background)
    encoding, columns, weights = as_sampled, sample, weights_of(y)
    if weights is not None:
        encoding, columns = standardised_by(weights, as_sampled, sample)
    # In a small cohort, each task is just called when its result is wanted.
    beside = partial(alongside, threads=plan.threads) if len(y) >= _MANY_ROWS else nullcontext
    with beside(lambda _: fit_outcome(columns.T, y, plan)) as await_outcome:
        extraction = _extract(sample, encoding.owners, plan, within(progress, 0.02, 0.8))
        progress(0.8, "Modelling the outcome")
        outcome = await_outcome(progress)

    unmixing, owners = extraction.unmixing, encoding.owners
    if weights is not None:
        both = _covariance(sample, None), _covariance(columns, weights)
        unmixing = refitted(extraction, owners, encoding.scales / as_sampled.scales, *both)
    # The terms span the same space as the measurements, so the coefficients map across exactly.
    on_terms = np.linalg.solve(unmixing.T, outcome.coefficients).astype(float)
    unmixing, coefficients = _merge_levels(unmixing, on_terms, columns, owners, weights)
    terms, links = unmixing @ columns, extraction.links
    pairs = [(link.first, link.second) for link in links]
    with beside(lambda _: _medians(terms, plan.outcome.controls(y), weights)) as await_medians:
        expectations = fit_expectations(terms, pairs, plan.seed, within(progress, 0.85, 1), weights)
        unexpected = expectations.unexpected(terms)
        sizes = np.array([np.average(np.abs(own), weights=weights) for own in unexpected])
        covariance, medians = _covariance(terms, weights), await_medians(progress)

    spread = np.sqrt(covariance.diagonal())
    correlations = np.array([covariance[a, b] / spread[a] / spread[b] for a, b in pairs])
    groups = linear_groups(plan, links, correlations)
    totals = outcome.intercept + coefficients @ terms
    error = plan.outcome.effect_error(totals, y)
    effects = np.abs(coefficients) * spread / error  # in standard errors
    acting = int((effects > _ACTING).sum())
    shown = beats_chance(float(variance(totals, weights)), error, len(effects), acting)
    draws = _effect_draws(covariance, coefficients, group_labels(groups, len(terms)), error, plan)
    progress(1.0, "Done")
    return LinearModel(
        encoding=encoding,
        unmixing=unmixing,
        baseline=outcome.intercept,
        coefficients=coefficients,
        expectations=expectations,
        directed=_directed(covariance, coefficients, effects, expectations.linked, plan.rules),
        links=links,
        partialled=extraction.partialled,
        least_slope=3 / np.sqrt(worth(y)),
        ranges=ranges,
        steps={
            place: found
            for place, head in zip(encoding.owners.tolist(), columns[:, :30].tolist(), strict=True)
            if len(set(head)) <= MOST_STEPS  # a glance rules out most
            and plan.names[place] not in encoding.levels
            and (found := steps(frame[plan.names[place]].to_numpy(dtype=float)))
        },
        findings={
            "correlations": correlations,
            "groups": groups,
            "effect_draws": draws * (shown and not plan.outcome.scarcity(y)),
            "error": error,
            "patients": worth(y),
            "importance": np.abs(coefficients) * sizes,
            "typical_terms": medians,
            "n_tests": extraction.n_tests,
            "budget_reached": extraction.budget_reached,
            "penalised": outcome.penalised,
        },
    )


def _search(measurements: Floats, rules: Rules, plan: Plan, progress: Progress) -> Extraction:
    if not len(measurements):
        return Extraction(np.empty((0, 0)), (), (), 0, False)
    if plan.method == "published":
        test = plan.test or HoeffdingTest(plan.seed)
        return search_published(measurements, test, rules, progress)
    return search_refined(measurements, rules, plan.test, plan.threads, progress)


def _extract(columns: Floats, owners: Integers, plan: Plan, progress: Progress) -> Extraction:
    """Search the measurements, cleared of the background.

    `owners` maps the `columns` to variables, because a background category has several. The
    result's unmixing matrix is over columns, and its links are between variables.
    """
    rules, background = plan.rules, np.array([name in plan.background for name in plan.names])
    if not background.any():
        return _search(columns, rules, plan, progress)
    fixed, free = np.flatnonzero(background[owners]), np.flatnonzero(~background[owners])
    slopes = np.linalg.solve(columns[fixed] @ columns[fixed].T, columns[fixed] @ columns[free].T).T
    cleared, measured = columns[free], owners[free].tolist()
    for slope, column in zip(slopes.T, columns[fixed], strict=True):
        cleared -= slope[:, None] * column
    inner = _search(cleared, rules.among(measured), plan, progress)

    unmixing = np.eye(len(columns))
    unmixing[np.ix_(free, free)] = inner.unmixing
    unmixing[np.ix_(free, fixed)] = -inner.unmixing @ slopes
    partialled: list[tuple[int, ...]] = [() for _ in background]
    for place, variable in enumerate(measured):
        kept = [column for column in fixed if rules.is_declared(variable, owners[column])]
        unmixing[free[place], kept] = 0
        removed = {int(owners[column]) for column in fixed if column not in kept}
        partialled[variable] = (*sorted(removed), *(measured[k] for k in inner.partialled[place]))
    links = [replace(k, first=measured[k.first], second=measured[k.second]) for k in inner.links]

    among = list(combinations(np.flatnonzero(background).tolist(), 2))
    declared = {pair for pair in rules.declared if background[list(pair)].any()}
    pairs = sorted(declared.union(among if plan.link_background else ()))
    bases = {k: _basis(unmixing[owners == k] @ columns) for k in set().union(*pairs)}
    for first, second in pairs:
        # Pillai's trace, which is Pearson's chi-square test when both are categories.
        correlations = bases[first].T @ bases[second]
        p_value = float(chdtrc(correlations.size, columns.shape[1] * (correlations**2).sum()))
        if (first, second) in declared:
            links.append(Link(first, second, Reason.DECLARED, p_value, p_value <= rules.alpha))
        elif p_value <= rules.alpha / len(among):
            links.append(Link(first, second, Reason.DEPENDENT, p_value, True))
    return replace(inner, unmixing=unmixing, links=tuple(links), partialled=tuple(partialled))


def _basis(columns: Floats) -> Floats:
    """Orthonormal functions of one variable: its levels, or itself and two bounded curves."""
    if len(columns) == 1:
        values = columns[0] / columns[0].std()
        bell = 1 / (1 + values**2 / 4)
        columns = np.array([values, bell, values * bell])
    vectors, sizes, _ = np.linalg.svd(columns.T - columns.mean(axis=1), full_matrices=False)
    return vectors[:, sizes > 1e-8 * sizes[0]]


def _merge_levels(
    unmixing: Floats,
    coefficients: Floats,
    columns: Floats,
    owners: Integers,
    weights: Floats | None,
) -> tuple[Floats, Floats]:
    """One term for each variable: a category's is the standardised sum of its levels' effects."""
    first_columns, widths = np.unique(owners, return_index=True, return_counts=True)[1:]
    merged, merged_coefficients = unmixing[first_columns], coefficients[first_columns]
    for variable in np.flatnonzero(widths > 1):
        own = owners == variable
        if (spread := np.sqrt(variance(coefficients[own] @ columns[own], weights))) > 0:
            merged[variable] = coefficients[own] @ unmixing[own] / spread
            merged_coefficients[variable] = spread
    return merged, merged_coefficients


def _covariance(centred: Floats, weights: Floats | None) -> Floats:
    return weighted(centred, weights) @ centred.T / total_weight(centred[0], weights)


def _medians(terms: Floats, patients: Flags, weights: Floats | None) -> Floats:
    """Sorting is several times quicker than `np.median`."""
    if weights is not None:
        return np.array([quantile(own, 0.5, weights * patients) for own in terms])
    ordered = np.compress(patients, terms, axis=1)
    ordered.sort(axis=1)
    count = ordered.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _effect_draws(
    covariance: Floats, coefficients: Floats, labels: Integers, error: float, plan: Plan
) -> Floats:
    """From evenly spread normal deviates, of which each explanation has a full range."""
    count, own = len(labels), (labels[:, None] == labels) * coefficients
    # Each variable's effect with its group's, in standard errors.
    sizes = np.sqrt(((own @ covariance) * own).sum(axis=1).clip(0)) / error
    slices = ndtri((np.arange(DRAWS) + 0.5) / DRAWS).reshape(-1, _EXPLANATIONS).T
    rng = np.random.default_rng([plan.seed, 5])
    deviates = rng.permuted(np.tile(slices, (count, 1, 1)), axis=2).reshape(count, DRAWS).T
    # They are dealt by size, so that the columns' order does not matter.
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return (1 + deviates[:, ranks] / sizes.clip(1e-6))[:, labels]


def _directed(
    covariance: Floats, coefficients: Floats, effects: Floats, linked: Integers, rules: Rules
) -> Floats:
    """The linked terms in order of their effects: the largest first, and then the smallest first.
    Each is credited with all that follows from what the earlier ones do not predict."""
    directed, rules = np.empty((2, len(linked), len(linked))), rules.among(linked.tolist())
    for values, sign in zip(directed, (-1, 1), strict=True):
        order = rules.in_order(np.argsort(sign * effects[linked], kind="stable").tolist())
        ordered, own = covariance[np.ix_(linked[order], linked[order])], coefficients[linked[order]]
        factor = np.linalg.cholesky(ordered + 1e-9 * np.diag(ordered.diagonal()))
        values[np.ix_(order, order)] = (own @ factor)[:, None] * np.linalg.inv(factor)
    return directed
