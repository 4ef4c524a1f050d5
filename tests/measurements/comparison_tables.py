"""Rewrite the tables of docs/accuracy.md and docs/comparison.md from `eel benchmark --out DIR`.

python -m tests.measurements.comparison_tables DIR [TABLE ...]

A table goes by the name in the comment above it. With none named, all are rewritten.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

from eel_core.benchmark.cells import SCENARIOS, synthetic_label
from eel_core.benchmark.methods import BENCHMARKED
from eel_core.benchmark.paper_figures import PAPER_RBO
from eel_core.benchmark.results import read_trials
from eel_core.benchmark.summary import summarise
from eel_core.simulation.clinic_shaped import KINDS
from eel_core.simulation.tunnel import TUNNELS

DOCS = Path(__file__).resolve().parents[2] / "docs"
TABLE = re.compile(r"(<!-- table: ([a-z-]+) -->\n)(?:\|.*\n)*")
SHARES = (0, 0.1, 0.2)
CELLS = [(hidden, n) for hidden in SHARES for n in (1_000, 10_000, 100_000)]
AIMS = (0.96, 0.985, 0.993, 0.90, 0.96, 0.985, 0.85, 0.935, 0.975)
EEL = ("refined", "published")
METHODS = {name: entry for name, entry in BENCHMARKED.items() if not entry.any_column}
IN_THE_PAPER = (*EEL, "rci", "grci", "ica", "rcao", "ms")
FURTHER = tuple(name for name in METHODS if name not in IN_THE_PAPER)


class Results:
    def __init__(self, folder):
        self.trials = {name: read_trials(folder, name) for name in BENCHMARKED}

    def summary(self, labels, methods):
        """The cells pooled, over the cohorts on which every one of the methods has been run."""
        common = set.intersection(*(set(self.trials[name]) for name in methods))
        keys = sorted(key for key in common if key[0] in labels)
        pooled = [
            replace(self.trials[name][key], cell="pooled", seed=place)
            for name in methods
            for place, key in enumerate(keys)
        ]
        return summarise(pooled).loc["pooled"] if pooled else None

    def resampled(self, experiment, how):
        labels = {label for label, _ in self.trials["rci"]}
        chosen = [label for label in labels if label.startswith(experiment) and how in label]
        return self.summary(chosen, METHODS)


def figure(row, name, bold=True):
    places = 4 if name == "mse" else 3
    text = re.sub(r"\b0\.", ".", f"{row[name]:.{places}f} ± {row[f'{name}_se']:.{places}f}")
    return f"**{text}**" if bold and row[f"{name}_best"] else text


def share(row, name):
    return f"{100 * row[name]:.1f} ± {100 * row[f'{name}_se']:.1f}"


def synthetic(results, methods, name, bold=True):
    for hidden, n in CELLS:
        label = synthetic_label("paper", n, hidden)
        if (summary := results.summary([label], methods)) is None:
            continue
        row = {"Hidden": f"{hidden:.0%}", "n": f"{n:,}", "Cohorts": summary.cohorts.min()}
        for method in methods:
            paper = PAPER_RBO.get((label, method)) if name == "rbo" else None
            beside = f" ({paper:.3f})".replace("0.", ".") if paper else ""
            row[METHODS[method].title] = figure(summary.loc[method], name, bold) + beside
        yield row


def targets(results):
    for (hidden, n), aim in zip(CELLS, AIMS, strict=True):
        if (summary := results.summary([synthetic_label("paper", n, hidden)], EEL)) is not None:
            row = {"Hidden": f"{hidden:.0%}", "n": f"{n:,}", "Cohorts": summary.cohorts.min()}
            yield row | {"RBO aimed at": f"{aim:.3f}".lstrip("0")} | side_by_side(summary)


def side_by_side(summary):
    return {
        f"{name.upper()}, {method}": figure(summary.loc[method], name)
        for name in ("rbo", "mse")
        for method in EEL
    }


def real(results, experiment):
    summaries = {how: results.resampled(experiment, how) for how in ("rows", "error")}
    for method, entry in METHODS.items():
        yield {"Method": entry.title} | {
            f"{name.upper()}, {'whole rows' if how == 'rows' else 'each error'}": figure(
                summary.loc[method], name
            )
            for how, summary in summaries.items()
            if summary is not None
            for name in ("rbo", "mse")
        }


def margins(results):
    for how, title in (("rows", "whole rows"), ("error", "each error")):
        if (summary := results.resampled("flow", how)) is None:
            continue
        others = summary.loc[[name for name in IN_THE_PAPER if name not in EEL]]
        for method in EEL:
            own, rbo, mse = summary.loc[method], others.rbo, others.mse
            yield {
                "Resampling": title,
                "Resamples": own.cohorts,
                "Method": METHODS[method].title,
                "RBO points gained (paper: 8.3)": f"{100 * (own.rbo - rbo.max()):.1f} on "
                + METHODS[rbo.idxmax()].title,
                "MSE saved (paper: 59.3%)": f"{1 - own.mse / mse.min():.1%} on "
                + METHODS[mse.idxmin()].title,
            }


def departures(results):
    for scenario in SCENARIOS:
        n = 300 if scenario == "paper" else 1_000
        labels = [synthetic_label(scenario, n, hidden) for hidden in SHARES]
        if (summary := results.summary(labels, EEL)) is not None:
            yield (
                {"Scenario": f"`{scenario}`", "n": f"{n:,}", "Cohorts": summary.cohorts.min()}
                | side_by_side(summary)
                | {f"Wrongly causal, {m}": share(summary.loc[m], "wrongly_causal") for m in EEL}
            )


def labels(results):
    for n in (1_000, 10_000, 100_000):
        for title, shares in [*((f"{h:.0%}", [h]) for h in SHARES), ("all", SHARES)]:
            cells = [synthetic_label("paper", n, hidden) for hidden in shares]
            if (summary := results.summary(cells, EEL)) is not None:
                yield {"n": f"{n:,}", "Hidden": title, "Cohorts": summary.cohorts.min()} | {
                    f"{name.capitalize()}, {method}": share(summary.loc[method], name)
                    for method in EEL
                    for name in ("precision", "recall")
                }


def shaped_cells(results):
    """Each clinic-shaped or tunnel cell that auto has run: its first columns, and its label."""
    labels = {label for label, _ in results.trials["auto"]}
    for scenario in (*KINDS, *TUNNELS):
        pattern = re.compile(rf"{scenario}(?: on .*)?, n = ([\d,]+)")
        matches = filter(None, map(pattern.fullmatch, labels))
        for found in sorted(matches, key=lambda found: int(found[1].replace(",", ""))):
            yield {"Scenario": f"`{scenario}`", "n": found[1]}, found[0]


def shaped_rbo(results):
    methods = ("auto", "refined", "directlingam", "logistic")
    for row, label in shaped_cells(results):
        if (summary := results.summary([label], methods)) is not None:
            scores = {BENCHMARKED[m].title: figure(summary.loc[m], "rbo") for m in methods}
            yield row | {"Cohorts": summary.cohorts.min()} | scores


def shaped_answers(results):
    for row, label in shaped_cells(results):
        auto = results.summary([label], ["auto"]).loc["auto"]
        yield row | {
            "Firm, %": share(auto, "firm"),
            "Sound, %": share(auto, "sound"),
            "Variables named": f"{auto.named:.2f}",
            "Directions a cohort": f"{auto.directions:.1f}",
            "Right, %": share(auto, "directions_right"),
            "Took flexible": f"{auto.took_flexible:.0%}",
        }


def auto_on_paper(results):
    for hidden, n in CELLS:
        summary = results.summary([synthetic_label("paper", n, hidden)], ("auto", "refined"))
        if summary is not None:
            row = {"Hidden": f"{hidden:.0%}", "n": f"{n:,}", "Cohorts": summary.cohorts.min()}
            scores = {f"RBO, {m}": figure(summary.loc[m], "rbo", False) for m in summary.index}
            yield row | scores | {"Took flexible": f"{summary.took_flexible['auto']:.0%}"}


def markdown(rows):
    rows = list(rows)
    if not rows:
        sys.exit("The folder lacks the results for a table. Run the commands on the page first.")
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def main(folder, *only):
    results = Results(Path(folder))
    tables = {
        "rbo": synthetic(results, IN_THE_PAPER, "rbo"),
        "mse": synthetic(results, IN_THE_PAPER[len(EEL) :], "mse", bold=False),
        "targets": targets(results),
        "further": synthetic(results, FURTHER, "rbo", bold=False),
        "margins": margins(results),
        "flow-cytometry": real(results, "flow"),
        "diabetes": real(results, "diabetes on the simulated"),
        "departures": departures(results),
        "labels": labels(results),
        "shaped-rbo": shaped_rbo(results),
        "shaped-answers": shaped_answers(results),
        "auto-on-paper": auto_on_paper(results),
    }

    def rewritten(found):
        return found[0] if only and found[2] not in only else found[1] + markdown(tables[found[2]])

    for page in (DOCS / "accuracy.md", DOCS / "comparison.md"):
        text = page.read_text("utf-8")
        text = TABLE.sub(rewritten, text)
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
