"""Auto beside three other methods, on the light tunnel, the Tuebingen pairs and NHANES.

python -m benchmarks.real_data FOLDER [tunnel|pairs|nhanes]...

Results are kept in FOLDER, and a later run does only what is missing.
"""

import json
import sys
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.nhanes import BACKGROUND, load
from benchmarks.simulated_pairs import orient, shuffled
from eel_core import EEL
from eel_core.benchmark.runner import BENCHMARKED, run_benchmark, summarise
from eel_core.comparison.methods import DirectLiNGAM
from eel_core.simulation.tunnel import draw_tunnel
from tests.shared_data import shared_table

METHODS = ["auto", "logistic", "directlingam", "published"]
SEEDS = range(10_000, 10_024)


def kept(path, measure, *arguments):
    if not path.exists():
        path.write_text(json.dumps(measure(*arguments)))
    return json.loads(path.read_text())


def tunnel(folder):
    """RBO against the known graph's values, for a simulated diagnosis of 1,000 real rows."""
    table, graph = (pd.read_csv(shared_table(f"light_tunnel{end}.csv")) for end in ("", "_graph"))
    cells = {
        "light-tunnel on the published table, n = 1,000": partial(draw_tunnel, table, graph, 1_000)
    }
    summary = summarise(run_benchmark(cells, SEEDS, METHODS, folder, workers=1)).droplevel("cell")
    for method, row in summary.iterrows():
        print(f"  {method}: RBO {row.rbo:.3f} ± {row.rbo_se:.3f} in {row.cohorts} cohorts")


def directions(method, files):
    """For each pair, 1 if right, -1 if wrong, and 0 if no direction is asserted."""
    found = []
    for seed, file in enumerate(files, start=SEEDS[0]):
        pair = pd.read_csv(file).to_numpy(float)
        if method == "directlingam":
            table, outcome, cause = shuffled(pair, seed)
            first = DirectLiNGAM().fit(table, outcome).order_[0]
            found.append(1 if table.columns[first] == cause else -1)
        else:
            found.append(orient(method, pair, seed))
    return found


def pairs(folder):
    """Ordinary Shapley values assert no direction. The weights discount pairs of one source."""
    files = sorted(shared_table("pairs").glob("pair*.csv"))
    weights = pd.read_csv(shared_table("pairs/index.csv")).sort_values("pair").weight.to_numpy()
    for method in ("auto", "directlingam", "published"):
        found = np.array(kept(folder / f"pairs-{method}.json", directions, method, files))
        asserted, right = found != 0, found > 0
        print(
            f"  {method}: {asserted.sum()} of {len(found)} asserted, {right.sum()} right; "
            f"weighted, {weights @ asserted / weights.sum():.0%} asserted and "
            f"{weights @ right / (weights @ asserted):.0%} right"
        )


def case_values(method, measurements, diagnosis, fitted):
    """Every case's values, age and sex aside, by a fit to one cycle."""
    model = BENCHMARKED[method].build()
    if isinstance(model, EEL):
        model.set_params(background=BACKGROUND)
    model.fit(measurements[fitted], diagnosis[fitted])
    values = model.shapley_values(measurements[diagnosis == 1])
    return values.drop(columns=BACKGROUND).to_dict("list")


def nhanes(folder):
    """Whether fits to two cycles, with no order given, put the same answer first for a case.

    Every method's values are also summed into the groups that auto finds in all the cycles.
    """
    measurements, diagnosis, cycle = load()
    groups = EEL("auto", background=BACKGROUND).fit(measurements, diagnosis).groups_
    homes = {member: name for name, members in groups.items() for member in members}
    print("  Groups:", "; ".join(" + ".join(members) for members in groups.values()))
    for method in METHODS:
        values = [
            pd.DataFrame(kept(path, case_values, method, measurements, diagnosis, cycle == name))
            for name in sorted(cycle.unique())
            for path in [folder / f"nhanes-{method}-{name}.json"]
        ]
        for unit, names in (("variable", {}), ("group or variable", homes)):
            firsts = [each.T.rename(index=names).groupby(level=0).sum().idxmax() for each in values]
            same = [(one == other).mean() for one, other in combinations(firsts, 2)]
            print(
                f"  {method}: the same {unit} for {np.mean(same):.0%} of {len(firsts[0])} cases "
                f"({min(same):.0%} to {max(same):.0%} over the pairs of cycles)"
            )


PARTS = {"tunnel": tunnel, "pairs": pairs, "nhanes": nhanes}


def main(folder, *parts):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name in parts or PARTS:
        print(name)
        PARTS[name](Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] and set(sys.argv[2:]) <= set(PARTS) else sys.exit(__doc__)
