"""Whether the clinical map, and asking for a basis, cost anything where the truth is known.

    python -m benchmarks.map_on_simulations [COHORTS]

Each cohort of 1,000 is fitted by `auto` as the library does by default, and as `eel run` does.
The patients are simulated. The tunnel's measurements are real, and its diagnosis simulated.
"""

import sys
from functools import partial

import pandas as pd

from eel_core import EEL
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.metrics import count_answers, rank_biased_overlap
from eel_core.simulation.simulator import simulate
from eel_core.simulation.tunnel import draw_tunnel
from tests.shared_data import shared_table

PATIENTS, FIRST_SEED = 1_000, 70_000


def cells():
    tunnel = [pd.read_csv(shared_table(f"light_tunnel{end}.csv")) for end in ("", "_graph")]
    return {
        "paper": partial(simulate, PATIENTS, 0.0),
        "paper, 20% hidden": partial(simulate, PATIENTS, 0.2),
        "clinic": partial(simulate_clinic_shaped, "clinic", PATIENTS),
        "clinic-hidden": partial(simulate_clinic_shaped, "clinic-hidden", PATIENTS),
        "light-tunnel": partial(draw_tunnel, *tunnel, PATIENTS),
    }


def measure(cohort, knowledge):
    model = EEL("auto", knowledge=knowledge, n_jobs=1).fit(cohort.measurements, cohort.diagnosis)
    truth = cohort.case_values
    cases = cohort.measurements.loc[truth.index]
    counts = count_answers(model.root_causes(cases), truth)
    overlap = rank_biased_overlap(model.shapley_values(cases), truth)
    return {"rbo": overlap} | {name: counts[name] for name in ("cases", "firm", "sound")}


def main(cohorts):
    for name, draw in cells().items():
        drawn = [draw(seed) for seed in range(FIRST_SEED, FIRST_SEED + cohorts)]
        for knowledge in (None, "clinical"):
            rows = pd.DataFrame([measure(each, knowledge) for each in drawn])
            total = rows.sum()
            print(
                f"{name}, knowledge={knowledge}: RBO {rows.rbo.mean():.3f} ± {rows.rbo.sem():.3f}, "
                f"firm {total.firm / total.cases:.1%}, sound {total.sound / total.firm:.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
