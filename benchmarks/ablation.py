"""What the search over whole graphs and each score of a hidden cause add, in simulation.

    python -m benchmarks.ablation [COHORTS]

Every cohort is fitted with and without each part. A row gives the mean change when the part is
taken away, and its standard error over the cohorts.
"""

import sys
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.metrics import roc_auc_score

from eel_core import EEL
from eel_core.basics.constants import FITTED
from eel_core.extraction import refined
from eel_core.model.sampling import Sample
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.metrics import count_directions, rank_biased_overlap
from eel_core.simulation.simulator import simulate
from eel_core.trust.uncertainty import assess_doubts

FIRST_SEED = 50_000


def constant_chance(score, chance):
    weights = FITTED["hidden_cause"][score]
    return patch.dict(weights, dict.fromkeys(weights, 0.0) | {"intercept": logit(chance)})


def plain_bic():
    weights, price = FITTED["graph_cost"], np.log(1000)
    prices = {"effects": price, "hidden_effects": price, "hidden_causes": -price / 2}
    return patch.dict(weights, dict.fromkeys(weights, 0.0) | prices)


REMOVE = {
    "whole": partial(patch.object, refined, "weigh_graphs", return_value=None),
    "graph_cost": plain_bic,
    "direct_cause": partial(constant_chance, "direct_cause", 1e-9),
    "pair": partial(constant_chance, "pair", 1e-9),
    "relation": partial(constant_chance, "relation", 0.05),
}


def measure(method, cohort, truth, removed):
    with ExitStack() as stack:
        for part in removed:
            stack.enter_context(REMOVE[part]())
        model = EEL(method, n_jobs=1).fit(cohort.measurements, cohort.diagnosis)
    values = model.shapley_values(cohort.measurements.loc[truth.index])
    directions = count_directions(model.causes_, cohort.edges)
    row = {
        "RBO": rank_biased_overlap(values, truth),
        "directions": directions.asserted,
        "wrong directions": directions.asserted - directions.right,
    }
    if method == "refined":
        row["false causal labels"] = (model.causal_ & ~cohort.causal).sum()
        row["missed causal labels"] = (~model.causal_ & cohort.causal).sum()
    return row


def compare(title, method, cohorts, parts):
    rows = {removed: [] for removed in [(), *parts]}
    for cohort in cohorts:
        cases = cohort.measurements.index[cohort.diagnosis == 1][:300]
        is_linear = method == "refined"
        truth = cohort.shapley_values.loc[cases] if is_linear else cohort.true_values(cases)
        for removed, found in rows.items():
            found.append(measure(method, cohort, truth, removed))
    table = {"with every part": summary(pd.DataFrame(rows[()]), "")}
    for removed in parts:
        # Where two parts go, the change is that of taking the second away too.
        change = pd.DataFrame(rows[removed]) - pd.DataFrame(rows[removed[:-1]])
        table["without " + ", then ".join(removed)] = summary(change, "+")
    print(f"\n{title}", pd.DataFrame(table).T.to_string(), sep="\n", flush=True)


def summary(rows, sign):
    return rows.apply(lambda each: f"{each.mean():{sign}.3f} ± {each.sem():.3f}")


def check_doubts(title, cohorts):
    """The `variable` score changes no fit, so it is judged as a forecast of false causal labels."""
    rows = []
    for cohort in cohorts:
        given = cohort.measurements, cohort.diagnosis
        model = EEL(n_jobs=1).fit(*given)
        chances = assess_doubts(model, Sample.of(model.fit_, *given)).chances
        rows.append(pd.DataFrame({"chance": chances, "false": ~cohort.causal}).dropna())
    areas = [
        roc_auc_score(drawn["false"], drawn["chance"])
        for places in np.random.default_rng(0).integers(len(rows), size=(50, len(rows)))
        for drawn in [pd.concat([rows[place] for place in places])]
    ]
    labels = pd.concat(rows)
    bands = labels.groupby(pd.cut(labels["chance"], [0, 0.02, 0.1, 0.25, 1]), observed=True)
    print(f"\n{title}: AUC {np.mean(areas):.3f} ± {np.std(areas):.3f}")
    print(bands.mean().assign(labels=bands.size()).round(3).to_string(), flush=True)


def main(count=120):
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    # `pair` acts only where whole graphs are not searched: in wide or very long tables.
    parts = [("whole",), ("graph_cost",), ("direct_cause",)]
    parts += [("whole", "direct_cause"), ("whole", "pair")]
    for n, some in ((1_000, seeds), (10_000, seeds[: count // 2])):
        for hidden in (0, 0.1, 0.2):
            cohorts = (simulate(n, hidden, seed) for seed in some)
            compare(f"Refined, {n:,} patients, {hidden:.0%} hidden", "refined", cohorts, parts)
        cohorts = (simulate(n, (seed % 3) / 10, seed) for seed in seeds)
        check_doubts(f"The `variable` score, {n:,} patients", cohorts)
    for scenario in ("clinic", "clinic-hidden"):
        cohorts = (simulate_clinic_shaped(scenario, 1_000, seed) for seed in seeds[: count // 3])
        compare(f"Flexible, 1,000 patients, {scenario}", "flexible", cohorts, [("relation",)])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:])) if len(sys.argv) <= 2 else sys.exit(__doc__)
