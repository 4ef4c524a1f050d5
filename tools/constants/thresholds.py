"""The constants of the flexible search's belief, auto's choice, the verdict and the intervals."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from itertools import cycle, product
from unittest.mock import patch

import numpy as np

from eel_core import EEL
from eel_core.basics.constants import FITTED
from eel_core.basics.progress import silent
from eel_core.extraction.flexible.relations import Inspection
from eel_core.model import fitting
from eel_core.model.answer import Reruns, attribute, patient_answers
from eel_core.model.sampling import Sample
from eel_core.model.verdict import reruns_uphold
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.metrics import count_directions, rank_biased_overlap
from eel_core.simulation.simulator import simulate
from eel_core.trust import assess_stability
from eel_core.trust.uncertainty import Margins
from tools.constants.refitting import refit_thresholds

FIRST_SEED = 5_000
SCORED = 100  # patients of each cohort
MISTAKE = 19  # A wrong claim costs as much as this many that are withheld, so 95% sure is enough.
MISSED = 0.1  # the share of true values that an interval may miss

LINEAR = {
    "paper": partial(simulate, hidden=0),
    "hidden": partial(simulate, hidden=0.2),
    "laplace": partial(simulate, hidden=0.1, errors="laplace"),
}
CURVED = {
    name: partial(simulate_clinic_shaped, name)
    for name in ("curved", "skewed", "clinic", "clinic-hidden")
}
# No graph of either method describes these, as none describes most tables of laboratory tests.
UNSOUND = {
    "confounded": partial(simulate, hidden=0.4, variables=20, errors="residuals"),
    "bent": partial(simulate, hidden=0.3, bend=0.3),
}
FAMILIES = LINEAR | CURVED | UNSOUND


def tasks(families, sizes, count):
    cells = cycle(product(families, sizes))
    return [(*next(cells), FIRST_SEED + place) for place in range(count)]


def true_values(cohort, patients):
    if hasattr(cohort, "true_values"):
        return cohort.true_values(patients)
    return cohort.shapley_values.loc[patients]


def first_cases(cohort):
    return cohort.measurements[cohort.diagnosis == 1][:SCORED]


def fitted(method, cohort):
    return EEL(method, n_jobs=1).fit(cohort.measurements, cohort.diagnosis)


def belief_losses(losses, family, n, seed):
    """Wrong directions that are asserted, and true ones that are not."""
    cohort = FAMILIES[family](n=n, seed=seed)
    with patch.object(
        Inspection, "belief", autospec=True, side_effect=Inspection.belief
    ) as weighed:
        fitted("flexible", cohort)

    @cache
    def loss_given(*decisive):
        found = count_directions(fitted("flexible", cohort).causes_, cohort.edges)
        return MISTAKE * (found.asserted - found.right) + max(len(cohort.edges) - found.right, 0)

    def loss():
        belief = Inspection.belief(*weighed.call_args.args)
        return loss_given(belief, FITTED["belief"]["margin"], FITTED["belief"]["hidden_chance"])

    return losses(loss)


def _once(function):
    results = []

    def remembered(*arguments, **options):
        if not results:
            results.append(function(*arguments, **options))
        return results[0]

    return remembered


def choice_losses(losses, family, n, seed):
    """One less the RBO of the method that auto takes."""
    cohort = FAMILIES[family](n=n, seed=seed)
    cases = first_cases(cohort)
    truth = true_values(cohort, cases.index)

    def loss():
        return 1 - rank_biased_overlap(fitted("auto", cohort).shapley_values(cases), truth)

    # No stage of either method depends on these constants, so each is run once.
    stages = "prepare", "survey", "fit_linear", "model_outcome", "draw_explanations", "assemble"
    with ExitStack() as stack:
        for name in stages:
            stack.enter_context(patch.object(fitting, name, _once(getattr(fitting, name))))
        return losses(loss)


def _rerun(cohort):
    model = fitted("auto", cohort)
    reruns = 10 if model.method_ == "refined" else 5
    return model, assess_stability(model, cohort.measurements, cohort.diagnosis, reruns, workers=1)


def verdict_losses(losses, family, n, seed):
    """Firm answers that are unsound, and cases without a firm answer."""
    cohort = FAMILIES[family](n=n, seed=seed)
    (model, stability), cases = _rerun(cohort), first_cases(cohort)
    truth, support = true_values(cohort, cases.index), stability.support(cases)
    reruns = Reruns(stability.hidden_signs.to_dict(), lambda rows: reruns_uphold(support[rows]))

    def loss():
        fit = replace(model.fit_)  # a copy has worked nothing out yet
        answers = patient_answers(fit, attribute(fit, cases, cases.isna(), silent), reruns)
        named = np.array([truth.columns.isin(each) for each in answers["variables"]])
        unsound = (truth * named).sum(axis=1) < truth.max(axis=1) / 2
        return np.where(answers["firm"], MISTAKE * unsound, 1).mean()

    return losses(loss)


def interval_losses(losses, family, n, seed):
    """Winkler's score of the true causes' intervals, which is least where they cover 90%."""
    cohort = FAMILIES[family](n=n, seed=seed)
    (model, stability), patients = _rerun(cohort), cohort.measurements[:SCORED]
    truth = true_values(cohort, patients.index)[model.variables_].to_numpy()
    sample = Sample.of(model.fit_, cohort.measurements, cohort.diagnosis)
    doubts = stability.doubt.reindex(model.variables_).to_numpy()
    [(_, values)] = stability._values(patients, silent)

    def loss():
        widened = replace(stability, _margins=Margins.of(model, sample, doubts))
        ends = widened._intervals(values, patients)
        outside = np.maximum(ends["low"] - truth, truth - ends["high"]).clip(min=0)
        scores = ends["high"] - ends["low"] + 2 / MISSED * outside
        return scores[:, np.abs(truth).max(axis=0) > 1e-6].mean()

    return losses(loss)


def one_way(table, **steps):
    return [(f"{table}.{key}", step) for key, step in steps.items()]


def either_way(table, **steps):
    return [(name, sign * step) for name, step in one_way(table, **steps) for sign in (-1, 1)]


_INTERVAL_WEIGHTS = {"reruns": 0.15, "effect": 0.3, "steady": 0.25, "size": 0.05}
# Simulated patients flatter the method, and belief and the verdict were also held against real
# tables. So a refit may make those two stricter, but never looser.
STEPS = {
    "belief": one_way("belief", slight_misfit=-0.5, clear_misfit=-1.0, gross_misfit=-1.5)
    + one_way("belief", dense=-0.3, too_dense=-0.3, independent_pairs=0.05)
    + one_way("belief", margin=2.0, hidden_chance=-0.05),
    "choice": either_way("choice", first_curve=0.05, second_curve=0.01, third_curve=0.007)
    + either_way("choice", mean_curve=0.01, outcome_curve=0.004, plain_curve=0.015)
    + either_way("choice", holding=0.1, linked=0.07, linked_if_small=0.15),
    "verdict": one_way("verdict", explanations=0.1, trials=0.1, reruns=0.1)
    + one_way("verdict", value_errors=0.75, effect_errors=0.5),
    "intervals": either_way("intervals", levels=0.1, hidden=0.15)
    + either_way("intervals", small_power=0.1, large_power=0.1, least_share=0.15)
    + either_way("intervals.linear", **_INTERVAL_WEIGHTS)
    + either_way("intervals.flexible", **_INTERVAL_WEIGHTS),
}
_RERUN = tasks([*LINEAR, "clinic", "clinic-hidden"], (300, 1_000, 3_000), 90)
_JUDGES = {
    "belief": (belief_losses, tasks(["clinic", "clinic-hidden", *UNSOUND], (600, 1_500), 96)),
    "choice": (choice_losses, tasks([*LINEAR, "curved", "skewed"], (300, 1_000), 120)),
    "verdict": (verdict_losses, _RERUN),
    "intervals": (interval_losses, _RERUN),
}
PARTS = {name: partial(refit_thresholds, STEPS[name], *_JUDGES[name]) for name in STEPS}
