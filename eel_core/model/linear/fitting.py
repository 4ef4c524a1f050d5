"""The stages of a fit, in order: encode, extract, model the outcome, attribute."""

from functools import partial

import numpy as np
import pandas as pd

from eel_core.attribution.shapley import fit_expectations
from eel_core.basics.arrays import Flags, Floats, Integers, steps
from eel_core.basics.progress import Progress, within
from eel_core.extraction.independence import HoeffdingTest
from eel_core.extraction.problem import Search, search_beside_background
from eel_core.extraction.published import search_published
from eel_core.extraction.refined import search_refined
from eel_core.model.encoding import fit_encoding
from eel_core.model.linear.model import Alternatives, LinearModel, linear_groups
from eel_core.model.linear.outcome import fit_outcome
from eel_core.model.plan import Plan


def fit_linear(frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress) -> LinearModel:
    progress(0.0, "Standardising the measurements")
    encoding, columns, ranges = fit_encoding(frame, plan.names, plan.background)
    background = np.array([name in plan.background for name in plan.names])
    search = _search(plan, within(progress, 0.02, 0.8))
    extraction = search_beside_background(
        search, columns, encoding.owners, background, plan.rules, plan.link_background
    )

    progress(0.8, "Modelling the outcome")
    outcome = fit_outcome(columns.T, y, plan)
    # The terms span the same space as the measurements, so the coefficients map across exactly.
    on_terms = np.linalg.solve(extraction.unmixing.T, outcome.coefficients).astype(float)
    unmixing, coefficients = _merge_levels(extraction.unmixing, on_terms, columns, encoding.owners)
    terms = unmixing @ columns

    neighbours: list[list[int]] = [[] for _ in plan.names]
    for link in extraction.links:
        neighbours[link.first].append(link.second)
        neighbours[link.second].append(link.first)
    expectations = fit_expectations(terms, neighbours, plan.seed, within(progress, 0.85, 1.0))
    covariance = terms @ terms.T
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(spread, spread)
    correlations = np.array([correlation[link.first, link.second] for link in extraction.links])
    groups = linear_groups(plan, extraction.links, correlations)
    totals = outcome.intercept + coefficients @ terms
    progress(1.0, "Done")
    return LinearModel(
        encoding=encoding,
        unmixing=unmixing,
        baseline=outcome.intercept,
        coefficients=coefficients,
        expectations=expectations,
        links=extraction.links,
        correlations=correlations,
        groups=groups,
        partialled=extraction.partialled,
        least_slope=3 / np.sqrt(len(y)),
        importance=np.abs(coefficients) * np.abs(expectations.unexpected(terms)).mean(axis=1),
        typical_terms=_medians(terms, plan.outcome.controls(y)),
        ranges=ranges,
        n_tests=extraction.n_tests,
        budget_reached=extraction.budget_reached,
        penalised=outcome.penalised,
        steps={
            place: found
            for place, name in enumerate(plan.names)
            if name not in encoding.levels and (found := steps(frame[name].to_numpy(dtype=float)))
        },
        alternatives=Alternatives.of(
            covariance / len(y), coefficients, expectations.linked, groups, totals, y, plan
        ),
    )


def _search(plan: Plan, progress: Progress) -> Search:
    if plan.method != "published":
        return partial(search_refined, test=plan.test, threads=plan.threads, progress=progress)
    test = plan.test or HoeffdingTest(plan.seed)
    return lambda measurements, rules: search_published(measurements, test, rules, progress)


def _merge_levels(
    unmixing: Floats, coefficients: Floats, columns: Floats, owners: Integers
) -> tuple[Floats, Floats]:
    """One term for each variable: a category's is the standardised sum of its levels' effects."""
    first_columns, widths = np.unique(owners, return_index=True, return_counts=True)[1:]
    merged, merged_coefficients = unmixing[first_columns], coefficients[first_columns]
    for variable in np.flatnonzero(widths > 1):
        own = owners == variable
        spread = (coefficients[own] @ columns[own]).std()
        if spread > 0:
            merged[variable] = coefficients[own] @ unmixing[own] / spread
            merged_coefficients[variable] = spread
    return merged, merged_coefficients


def _medians(terms: Floats, patients: Flags) -> Floats:
    ordered = np.compress(patients, terms, axis=1)
    ordered.sort(axis=1)
    count = ordered.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
