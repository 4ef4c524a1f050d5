"""How often a real patient's values are doubted, and whether slips in them are caught.

Each example's limits are learnt from half of its patients, and tried on the other half.
"""

import pandas as pd

from eel_core.analysis import map_cohort
from eel_core.cohort import build_cohort
from eel_core.examples import EXAMPLES
from eel_core.model.plausibility import Limits, impossible

SLIPS = {
    "BMI -27": {"BMI": -27.0},
    "MCV -500": {"MCV": -500.0},
    "80/120": {"Systolic pressure": 80.0, "Diastolic pressure": 120.0},
    "BMI 17, waist 150": {"BMI": 17.0, "Waist": 150.0},
}


def main() -> None:
    for key, example in EXAMPLES.items():
        if example.simulated:
            continue
        table, settings = example.load()
        cohort = build_cohort(table, settings.cohort)
        found, frame, imputed = map_cohort(cohort, settings), cohort.measurements, cohort.imputed
        halves = frame.iloc[::2], frame.iloc[1::2]
        held_out = pd.concat(
            Limits.of(found, fitted).doubts(found, new, imputed.loc[new.index])
            for fitted, new in (halves, halves[::-1])
        ).eq(True)
        limits = Limits.of(found, frame)
        for name, doubts in (
            ("held out", held_out),
            ("fitted", limits.doubts(found, frame, imputed)),
        ):
            doubted = doubts.any(axis=1)
            print(f"{key}, {name}: {doubted.sum()} of {len(frame):,} doubted, ", end="")
            print(f"{impossible(doubts).sum()} as impossible")
            assert doubted.mean() < 0.02
        for name, slip in SLIPS.items():
            if slip.keys() <= set(frame):
                caught = limits.doubts(found, frame.assign(**slip), pd.DataFrame()).any(axis=1)
                print(f"    {name}: caught in {caught.mean():.0%}")
                assert caught.all()


if __name__ == "__main__":
    main()
