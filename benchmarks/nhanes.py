"""Firm answers, their agreement between cycles, and asserted directions, for albuminuria in NHANES.

python -m benchmarks.nhanes [METHOD [ROWS]]
"""

import sys
from itertools import combinations

import pandas as pd

from eel_core import EEL
from tests.shared_data import shared_table

BACKGROUND = ["age", "male"]
SMOKING, BODY_SIZE = ["current_smoker"], ["bmi", "waist_cm"]
ORDER = [SMOKING, BODY_SIZE]
_NOT_ANALYSED = r"^(seqn|cycle|urine_.*|uacr_.*|.*_dx)$"


def load(rows=None):
    """The 18 variables, albuminuria, and each patient's cycle."""
    table = pd.read_csv(shared_table("nhanes_fasting_complete_2005_2010.csv"))
    table = table.sample(rows, random_state=0) if rows else table
    measurements = table.drop(columns=table.filter(regex=_NOT_ANALYSED).columns)
    return measurements, (table.uacr_mg_g > 30).astype(int), table.cycle


def listed(items):
    return "; ".join(items) or "none"


def show_answers(title, model, cases):
    causes = model.root_causes(cases)
    common = causes.cause[causes.firm].value_counts().head(5) / len(cases)
    print(f"{title} ({model.method_}): {causes.firm.mean():.1%} of {len(cases)} cases are firm")
    print("  Groups:", listed(" + ".join(members) for members in model.groups_.values()))
    print("  Firm answers:", listed(f"{name} {share:.0%}" for name, share in common.items()))


def show_agreement(title, first, second, cases):
    one, other = first.root_causes(cases), second.root_causes(cases)
    both = one.firm & other.firm
    pairs = zip(one.variables[both], other.variables[both], strict=True)
    shared = pd.Series([bool(set(mine) & set(theirs)) for mine, theirs in pairs], dtype=float)
    print(
        f"{title}: both firm for {both.sum()} cases, of whom {shared.mean():.1%} share a variable"
    )


def show_directions(title, model):
    """A blood test or a pressure cannot plausibly cause smoking or body size."""
    early = {*SMOKING, *BODY_SIZE}
    edges = [edge[:2] for edge in model.causes_.edges(data="basis") if edge[2] == "data"]
    backwards = [
        edge for edge in edges if edge[1] in early and edge[0] not in {*early, *BACKGROUND}
    ]
    print(f"{title} ({model.method_}): {len(edges)} from the data, {len(backwards)} implausible")
    print("  All:", listed(map(" -> ".join, edges)))
    print("  Implausible:", listed(map(" -> ".join, backwards)))


def main(method="auto", rows=None):
    measurements, diagnosis, cycle = load(rows and int(rows))
    cycles = sorted(cycle.unique())
    parts = {"All cycles": cycle.notna()} | {name: cycle == name for name in cycles}

    def fit(part, order):
        model = EEL(method, background=BACKGROUND, order=order)
        return model.fit(measurements[part], diagnosis[part])

    print("With smoking before body size before the rest")
    models = {name: fit(part, ORDER) for name, part in parts.items()}
    for name, part in parts.items():
        show_answers(name, models[name], measurements[part & (diagnosis == 1)])

    print("\nFitted apart, and asked about every case")
    cases = measurements[diagnosis == 1]
    for first, second in combinations(cycles, 2):
        show_agreement(f"{first} and {second}", models[first], models[second], cases)
    for name in cycles:
        show_agreement(f"{name} and the others", models[name], fit(cycle != name, ORDER), cases)

    print("\nDirections with no order given")
    for name, part in parts.items():
        show_directions(name, fit(part, None))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) <= 3 else sys.exit(__doc__)
