"""The weights of the four logistic scores of a hidden cause."""

from functools import cache, partial
from itertools import product
from unittest.mock import patch

import numpy as np
from sklearn.linear_model import LogisticRegression

from eel_core import EEL
from eel_core.basics.progress import silent
from eel_core.extraction import hidden_cause, hidden_links, refined
from eel_core.extraction.flexible.search import survey
from eel_core.extraction.problem import Rules
from eel_core.model.answer import patient_answers
from eel_core.model.flexible.fitting import prepare
from eel_core.model.plan import make_plan
from eel_core.model.sampling import Sample
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.laws import named_laws
from eel_core.simulation.simulator import simulate
from eel_core.trust.uncertainty import variable_features
from tests.planted import standardised
from tools.constants.refitting import for_each, refit_weights

laws = cache(named_laws)

# Errors, patients, hidden share and seeds. Smooth errors keep a blurred term from looking guilty.
_LINK_CELLS = [
    ("paper", 1_000, 0.2, range(300, 900)),
    ("paper", 1_000, 0.1, range(300)),
    ("paper", 1_000, 0, range(150)),
    ("paper", 10_000, 0.2, range(200)),
    ("paper", 10_000, 0, range(60)),
    ("paper", 10_000, 0.1, range(60)),
    ("paper", 100_000, 0.2, range(12, 52)),
    *(("lognormal", 1_000, hidden, range(60)) for hidden in (0, 0.2)),
    *((errors, 1_000, 0.2, range(150)) for errors in ("laplace", "residuals")),
    *((errors, 1_000, 0, range(100)) for errors in ("laplace", "residuals")),
]
# Not lognormal errors: their shape earns no credit, so they would make blurred terms look safe.
_VARIABLE_CELLS = [
    (errors, n, hidden, range(50))
    for errors, n in [
        *product(["paper"], (300, 1_000, 3_000, 10_000)),
        *product(("laplace", "residuals"), (1_000, 10_000)),
    ]
    for hidden in (0, 0.1, 0.2)
]
_SLOPES_WEIGHED = (0.2, 0.8)  # a mistake about a strong cause moves more of a patient's values
_LEAST_WEIGHT = 0.02


def each_seed(cells):
    return [(*cell, seed) for *cell, seeds in cells for seed in seeds]


def _link_rows(score, errors, n, hidden, seed):
    """For each pair that the score judges, as last seen: features, weight, and the truth."""
    cohort, name = simulate(n, hidden, seed, errors=laws(errors)), f"{score}_features"
    rows, find = {}, getattr(hidden_links, name)

    def record(*state):
        pairs, features = find(*state)
        weights = np.ones(len(pairs))
        if score == "direct_cause":
            weights = (np.exp(features.strength) / np.sqrt(n)).clip(*_SLOPES_WEIGHED)
        labelled = np.column_stack([*features, weights, cohort.model.links[tuple(pairs.T)]])
        rows.update(zip(map(tuple, pairs), labelled, strict=True))
        return pairs, features

    # These scores matter most in the tables whose whole graphs are not searched.
    unweighed = patch.object(refined, "weigh_graphs", return_value=None)
    with patch.object(hidden_links, name, record), unweighed:
        refined.search_refined(standardised(cohort.measurements), Rules(0.01, budget=100_000))
    return np.array(list(rows.values()))


def _relation_rows(seed):
    """For each fitted relation: features, weight, and whether no true effect joins its ends."""
    n = (500, 1_000, 1_000, 5_000)[seed % 4]
    cohort = simulate_clinic_shaped("clinic-hidden" if seed % 3 else "clinic", n, seed)
    table, true = cohort.measurements, set(map(frozenset, cohort.edges))
    plan = make_plan(vars(EEL("flexible", n_jobs=1)), list(table), n)
    prepared = prepare(table, cohort.diagnosis.to_numpy(float), plan, silent)
    names = table.columns[list(prepared.active)]
    return np.array(
        [
            (*each.features, 1.0, frozenset(names[[each.cause, each.effect]]) not in true)
            for each in survey(prepared.problem, prepared.variables, silent).relations
        ]
    )


def _variable_rows(errors, n, hidden, seed):
    """For each causal label: features, how often it is a top root cause, and if it is false."""
    cohort = simulate(n, hidden, seed, errors=laws(errors))
    table, diagnosis = cohort.measurements, cohort.diagnosis
    model = EEL(n_jobs=1).fit(table, diagnosis)
    features, _ = variable_features(model, Sample.of(model.fit_, table, diagnosis))
    top = patient_answers(model.fit_, model.explain(table[diagnosis == 1][:500]))["top_root_cause"]
    named = top.value_counts(sort=False).to_numpy() / len(top)
    return np.column_stack([*features, named + _LEAST_WEIGHT, ~cohort.causal])[model.causal_]


def fit_logistic(cohorts, penalty=0.01):
    rows = np.vstack(cohorts)
    fit = LogisticRegression(C=1 / penalty, solver="newton-cholesky")
    fit.fit(rows[:, :-2], rows[:, -1], rows[:, -2])
    return np.r_[fit.intercept_, fit.coef_[0]]


def log_loss(weights, rows):
    log_odds = weights[0] + rows[:, :-2] @ weights[1:]
    return rows[:, -2] @ (np.logaddexp(0, log_odds) - rows[:, -1] * log_odds)


def _score(features, measure, tasks, fit=fit_logistic):
    name, keys = f"hidden_cause.{hidden_cause.SECTIONS[features]}", ["intercept", *features._fields]
    return name, partial(
        refit_weights, name, keys, partial(for_each, measure, tasks), fit, log_loss
    )


PARTS = dict(
    [
        _score(
            hidden_cause.DirectCauseFeatures,
            partial(_link_rows, "direct_cause"),
            each_seed(_LINK_CELLS),
        ),
        _score(hidden_cause.PairFeatures, partial(_link_rows, "pair"), each_seed(_LINK_CELLS)),
        _score(
            hidden_cause.RelationFeatures,
            _relation_rows,
            [(seed,) for seed in range(200, 500)],
            partial(fit_logistic, penalty=0.1),
        ),
        _score(hidden_cause.VariableFeatures, _variable_rows, each_seed(_VARIABLE_CELLS)),
    ]
)
