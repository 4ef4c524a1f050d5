"""Runs methods on cohorts in parallel, saves each trial as it arrives, and sums them up."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from operator import call
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from eel_core.basics.errors import InputError
from eel_core.basics.parallel import parallel_map
from eel_core.basics.progress import Progress, silent
from eel_core.comparison.methods import METHODS, eel_entry
from eel_core.estimator import EEL
from eel_core.simulation import metrics
from eel_core.simulation.clinic_shaped import ShapedCohort, simulate_clinic_shaped
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.simulator import simulate

Draw = Callable[[int], SimulatedCohort | ShapedCohort]
"""Draws a cohort from a seed."""

_AUTO = "What the refined method assumes where that holds, and the flexible method elsewhere."
BENCHMARKED = {"auto": eel_entry("auto", _AUTO), **METHODS}
# Wherever the flexible method matters, auto takes it.
DEFAULT_METHODS = tuple(name for name in BENCHMARKED if name != "flexible")

_LEVEL = 0.05
_RATIOS = {
    "precision": ("correct", "called", ".1%"),
    "recall": ("found", "unlinked", ".1%"),
    "wrongly_causal": ("miscalled", "variables", ".1%"),
    "firm": ("firm", "cases", ".1%"),
    "sound": ("sound", "firm", ".1%"),
    "named": ("named", "firm", ".2f"),
    "directions": ("asserted", "cohort", ".1f"),
    "right": ("right", "asserted", ".1%"),
    "took_flexible": ("flexible", "chose", ".0%"),
}
"""Each pooled figure's numerator and denominator among a trial's counts, and its format."""

_EEL = ("auto", "flexible", "refined", "published")
_KEY = """\
Means over cohorts, with standard errors in brackets. RBO and MSE cover diseased patients.
p: one-sided paired t-test against the best method. *: best, or not worse at 0.05 / methods."""
_KEYS = {
    "precision": """\
Of the variables called causal, precision is the share that are unlinked and correlate above 0.95
with their true error; the others, as a share of all variables, are wrongly causal. Recall is the
share of the unlinked that are called causal.""",
    "firm": """\
Firm is the share of cases with a firm answer. Of those answers, sound is the share whose variables'
true values sum to at least half the patient's largest, and named is their mean number of variables.
Directions are those asserted in a cohort. Right is the share whose cause does act on its
effect, directly or not.""",
    "took_flexible": """\
Took flexible is the share of cohorts for which auto took the flexible method, not the refined.""",
}

_METHODS = ("published", "rci", "grci", "ica", "rcao", "ms")
_ROWS = {
    (1_000, 0.0): (0.850, 0.918, 0.883, 0.713, 0.652, 0.662),
    (10_000, 0.0): (0.962, 0.975, 0.971, 0.779, 0.669, 0.673),
    (100_000, 0.0): (0.980, 0.993, 0.992, 0.796, 0.669, 0.670),
    (1_000, 0.1): (0.806, 0.859, 0.826, 0.678, 0.574, 0.579),
    (10_000, 0.1): (0.931, 0.904, 0.890, 0.738, 0.595, 0.596),
    (100_000, 0.1): (0.961, 0.910, 0.899, 0.756, 0.595, 0.592),
    (1_000, 0.2): (0.781, 0.784, 0.763, 0.624, 0.479, 0.500),
    (10_000, 0.2): (0.892, 0.806, 0.796, 0.677, 0.507, 0.519),
    (100_000, 0.2): (0.938, 0.811, 0.800, 0.695, 0.508, 0.517),
}


@dataclass
class Trial:
    """One method on one cohort."""

    cell: str
    seed: int
    method: str
    rbo: float | None = None
    mse: float | None = None
    seconds: float | None = None
    labels: dict[str, int] | None = None
    refusal: str | None = None
    """Why the method would not analyse the cohort, in which case there are no figures."""
    answers: dict[str, int] | None = None
    directions: dict[str, int] | None = None
    taken: str | None = None
    """The method that EEL took, where the choice was left to it."""


def read_trials(folder: Path, method: str) -> dict[tuple[str, int], Trial]:
    """A method's saved trials by cell and seed. A damaged line is skipped, and so run again."""
    path = folder / f"{method}.jsonl"
    trials = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError, TypeError):
            trial = Trial(**json.loads(line))
            trials[trial.cell, trial.seed] = trial
    return trials


def run_benchmark(
    cells: Mapping[str, Draw],
    seeds: Sequence[int],
    methods: Sequence[str],
    folder: Path,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> list[Trial]:
    """Every method on every cohort, but for the trials that `folder` already holds.

    A cell's label must name all that decides its cohorts, because saved trials are found by it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    trials = {method: read_trials(folder, method) for method in methods}
    # A cluster's workers may not see this machine's disk.
    truth_folder = folder.absolute() / "truth" if scheduler is None else None
    # Seed by seed, so that a run cut short has filled its cells evenly.
    jobs = [
        partial(_run_cohort, cell, draw, seed, missing, truth_folder)
        for seed in seeds
        for cell, draw in cells.items()
        if (missing := [name for name in trials if (cell, seed) not in trials[name]])
    ]
    with closing(parallel_map(call, jobs, scheduler=scheduler, workers=workers)) as finished:
        for done, new_trials in enumerate(finished, start=1):
            for trial in new_trials:
                # The line break comes first, so that a line cut short cannot spoil the next.
                with (folder / f"{trial.method}.jsonl").open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(asdict(trial)))
                trials[trial.method][trial.cell, trial.seed] = trial
            progress(done / len(jobs), f"{done:,} of {len(jobs):,} cohorts")
    return [trials[name][cell, seed] for cell in cells for name in trials for seed in seeds]


def run_trial(cohort: SimulatedCohort | ShapedCohort, method: str, cell: str, seed: int) -> Trial:
    """The time covers the fit and the diseased patients' values. Only such patients are scored."""
    diseased = cohort.diagnosis == 1
    model = BENCHMARKED[method].build()
    start = time.perf_counter()
    try:
        model.fit(cohort.measurements, cohort.diagnosis)
    except InputError as error:
        return Trial(cell, seed, method, refusal=str(error))
    values = model.shapley_values(cohort.measurements[diseased])
    seconds = time.perf_counter() - start

    truth = cohort.case_values
    values = values.loc[truth.index]
    rbo, mse = metrics.rank_biased_overlap(values, truth), metrics.mean_squared_error(values, truth)
    trial = Trial(cell, seed, method, rbo, mse, seconds)
    # Only EEL gives causal labels, firm answers and directions.
    if isinstance(model, EEL):
        if isinstance(cohort, SimulatedCohort):
            terms = model.transform(cohort.measurements)
            trial.labels = metrics.count_labels(cohort, model.causal_, terms)
        causes = model.explain(cohort.measurements.loc[truth.index]).causes
        trial.answers = metrics.count_answers(causes, truth)
        trial.directions = asdict(metrics.count_directions(model.causes_, cohort.edges))
        trial.taken = None if model.method_ == model.method else model.method_
    return trial


def _run_cohort(
    cell: str, draw: Draw, seed: int, methods: list[str], truth_folder: Path | None
) -> list[Trial]:
    for method in methods:
        _warm_up(method)
    cohort = draw(seed)
    if isinstance(cohort, SimulatedCohort):
        cohort = replace(cohort, cache=truth_folder)
    return [run_trial(cohort, method, cell, seed) for method in methods]


@cache
def _warm_up(method: str) -> None:
    """Keep the loading of compiled kernels out of the first cohort's time."""
    linear = simulate(500, 0.2, seed=0, variables=10)
    for cohort in (linear, simulate_clinic_shaped("clinic", 300, seed=0, variables=8)):
        model = BENCHMARKED[method].build().fit(cohort.measurements, cohort.diagnosis)
        model.shapley_values(cohort.measurements)


def synthetic_label(scenario: str, n: int, hidden: float, variables: int = 15) -> str:
    size = "" if variables == 15 else f", {variables} variables"
    return f"{scenario}, n = {n:,}, {100 * hidden:g}% hidden{size}"


PAPER_RBO = {
    (synthetic_label("paper", n, hidden), method): rbo
    for (n, hidden), row in _ROWS.items()
    for method, rbo in zip(_METHODS, row, strict=True)
}
"""By cell label and method."""


def summarise(trials: Sequence[Trial]) -> pd.DataFrame:
    """One row for each cell and method. A figure's standard error is in the column FIGURE_se.

    FIGURE_p is the one-sided paired t-test of "worse than the cell's best method". As in the
    paper, FIGURE_best holds where that does not reject at 0.05 over the number of methods.
    """
    frame = pd.DataFrame(map(_with_counts, trials))
    frame = frame.astype({"rbo": float, "mse": float, "seconds": float})
    cells = {label: _summarise_cell(cell) for label, cell in frame.groupby("cell", sort=False)}
    return pd.concat(cells, names=["cell", "method"])


def _with_counts(trial: Trial) -> dict[str, object]:
    row = vars(trial) | (trial.answers or {}) | (trial.directions or {}) | {"cohort": 1}
    if labels := trial.labels:
        row |= labels | {"miscalled": labels["called"] - labels["correct"]}
    if trial.taken:
        row |= {"chose": 1, "flexible": int(trial.taken == "flexible")}
    return row


def _summarise_cell(cell: pd.DataFrame) -> pd.DataFrame:
    methods = cell.groupby("method", sort=False)
    summary = pd.DataFrame({"cohorts": methods.rbo.count(), "refused": methods.refusal.count()})
    for figure in ("rbo", "mse", "seconds"):
        summary[figure], summary[f"{figure}_se"] = methods[figure].mean(), methods[figure].sem()
    for figure, sign in (("rbo", 1), ("mse", -1)):
        scores = sign * cell.pivot(index="seed", columns="method", values=figure)
        summary[f"{figure}_p"] = _p_values_against_best(scores)
        worse = summary[f"{figure}_p"] < _LEVEL / len(summary)
        summary[f"{figure}_best"] = ~worse & (summary.cohorts > 0)
    for figure, (part, whole, _) in _RATIOS.items():
        if part in cell:
            # The error is a ratio's, since one cohort's variables err together.
            counted = cell.dropna(subset=part).groupby("method")
            ratio = counted[part].sum() / counted[whole].sum().replace(0, np.nan)
            residuals = cell[part] - cell.method.map(ratio) * cell[whole]
            summary[figure] = ratio
            summary[f"{figure}_se"] = residuals.groupby(cell.method).sem() / counted[whole].mean()
    return summary


def _p_values_against_best(scores: pd.DataFrame) -> pd.Series:
    p_values = pd.Series(np.nan, index=scores.columns)
    if scores.notna().any(axis=None):
        best = scores[scores.mean().idxmax()]
        for method, own in scores.items():
            both = own.notna() & best.notna()
            if (own - best)[both].nunique() > 1:
                p_values[method] = ttest_rel(own[both], best[both], alternative="less").pvalue
    return p_values


def format_summary(summary: pd.DataFrame) -> str:
    """A table for each cell, then the key."""
    lines = []
    for label in summary.index.unique("cell"):
        cell = summary.loc[label]
        rows = [_row(row, PAPER_RBO.get((label, method))) for method, row in cell.iterrows()]
        table = pd.DataFrame(rows, cell.index).rename_axis(None)
        table = table.loc[:, (table != "").any()].rename(columns={"RBO p": "p", "MSE p": "p"})
        lines += [label, *map(str.rstrip, table.to_string().splitlines()), *_margins(cell), ""]
    return "\n".join([*lines, _KEY, *(text for name, text in _KEYS.items() if name in summary)])


def _row(row: pd.Series, paper: float | None) -> dict[str, str]:
    return {
        "cohorts": f"{row.cohorts}",
        "refused": f"{row.refused or ''}",
        "RBO": _figure(row, "rbo", ".3f") + ("*" if row.rbo_best else " "),
        "RBO p": _figure(row, "rbo_p", ".1g"),
        "paper": f"{paper:.3f}" if paper else "",
        "MSE": _figure(row, "mse", ".4f") + ("*" if row.mse_best else " "),
        "MSE p": _figure(row, "mse_p", ".1g"),
        "seconds": _figure(row, "seconds", ".3f"),
        **{name.replace("_", " "): _figure(row, name, how) for name, (*_, how) in _RATIOS.items()},
    }


def _figure(row: pd.Series, name: str, style: str) -> str:
    if pd.isna(row.get(name)):
        return ""
    error = None if name == "took_flexible" else row.get(f"{name}_se")
    return f"{row[name]:{style}}" + ("" if pd.isna(error) else f" ({error:{style}})")


def _margins(cell: pd.DataFrame) -> list[str]:
    """Each EEL method against the best of the others, in the paper's terms."""
    scored = cell[cell.cohorts > 0]
    ours, others = scored[scored.index.isin(_EEL)], scored[~scored.index.isin(_EEL)]
    if others.empty:
        return []
    return [
        f"{method}: RBO {100 * (row.rbo - others.rbo.max()):+.1f} points against "
        f"{others.rbo.idxmax()}, MSE {row.mse / others.mse.min() - 1:+.1%} against "
        f"{others.mse.idxmin()}"
        for method, row in ours.iterrows()
    ]
