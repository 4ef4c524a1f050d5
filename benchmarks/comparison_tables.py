"""Rewrite the tables of docs/measured/ from `eel benchmark --out DIR`.

python -m benchmarks.comparison_tables DIR [TABLE ...]

A table goes by the name in the comment above it. With none named, all are rewritten.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

from eel_core.benchmark.runner import (
    BENCHMARKED,
    PAPER_RBO,
    read_trials,
    summarise,
    synthetic_label,
)
from eel_core.simulation.clinic_shaped import KINDS
from eel_core.simulation.tunnel import TUNNELS

DOCS = Path(__file__).resolve().parents[1] / "docs" / "measured"
TABLE = re.compile(r"(<!-- table: ([a-z-]+) -->\n)(?:\|.*\n)*")
CELLS = [(hidden, n) for hidden in (0, 0.1, 0.2) for n in (1_000, 10_000, 100_000)]
IN_THE_PAPER = ("published", "rci", "grci", "ica", "rcao", "ms")
FURTHER = ("rcao-own", "directlingam", "ee", "logistic")
AMONG_THE_REAL_DATA = ("light-tunnel", "1,000")  # that cell stands at the top of its page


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

    def resampled(self, experiment):
        labels = {label for label, _ in self.trials["rci"]}
        chosen = [label for label in labels if label.startswith(experiment) and "rows" in label]
        return self.summary(chosen, (*IN_THE_PAPER, *FURTHER))


def figure(row, name):
    places = 4 if name == "mse" else 3
    return re.sub(r"\b0\.", ".", f"{row[name]:.{places}f}±{row[f'{name}_se']:.{places}f}")


def share(row, name):
    return f"{100 * row[name]:.1f}±{100 * row[f'{name}_se']:.1f}"


def paper_cells(results, methods):
    """Each of the paper's cells that the methods have run: first columns, label and summary."""
    for hidden, n in CELLS:
        label = synthetic_label("paper", n, hidden)
        if (summary := results.summary([label], methods)) is not None:
            row = {"Hidden": f"{hidden:.0%}", "n": f"{n:,}", "Cohorts": summary.cohorts.min()}
            yield row, label, summary


def synthetic(results, methods):
    for row, label, summary in paper_cells(results, methods):
        for method in methods:
            paper = PAPER_RBO.get((label, method))
            beside = f" ({paper:.3f})".replace("0.", ".") if paper else ""
            row[BENCHMARKED[method].title] = figure(summary.loc[method], "rbo") + beside
        yield row


def refined(results):
    for row, _, summary in paper_cells(results, ["refined"]):
        own = summary.loc["refined"]
        labels = {f"{name.capitalize()}, %": share(own, name) for name in ("precision", "recall")}
        yield row | {"RBO": figure(own, "rbo")} | labels


def real_graphs(results):
    summaries = {
        "Flow cytometry": results.resampled("flow"),
        "Diabetes": results.resampled("diabetes on the simulated"),
    }
    if any(summary is None for summary in summaries.values()):
        return
    for method in (*IN_THE_PAPER, *FURTHER):
        yield {"Method": BENCHMARKED[method].title} | {
            f"{title}, {name.upper()}": figure(summary.loc[method], name)
            for title, summary in summaries.items()
            for name in ("rbo", "mse")
        }


def shaped_cells(results):
    """Each clinic-shaped or tunnel cell that auto has run: its first columns, and its label."""
    labels = {label for label, _ in results.trials["auto"]}
    for scenario in (*KINDS, *TUNNELS):
        pattern = re.compile(rf"{scenario}(?: on .*)?, n = ([\d,]+)")
        matches = filter(None, map(pattern.fullmatch, labels))
        for found in sorted(matches, key=lambda found: int(found[1].replace(",", ""))):
            if (scenario, found[1]) != AMONG_THE_REAL_DATA:
                yield {"Scenario": f"`{scenario}`", "n": found[1]}, found[0]


def shaped(results):
    methods = ("auto", "directlingam", "logistic")
    for row, label in shaped_cells(results):
        if (summary := results.summary([label], methods)) is not None:
            auto = summary.loc["auto"]
            yield row | {
                "Cohorts": summary.cohorts.min(),
                **{BENCHMARKED[m].title: figure(summary.loc[m], "rbo") for m in methods},
                "Directions a cohort": f"{auto.directions:.1f}",
                "Right, %": share(auto, "right"),
            }


def markdown(rows):
    rows = list(rows)
    if not rows:
        sys.exit("The folder lacks the results for a table. Run the commands on the page first.")
    lines = [list(rows[0]), ["-"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"|{'|'.join(map(str, line))}|\n" for line in lines)


def main(folder, *only):
    results = Results(Path(folder))
    tables = {
        "shaped": shaped(results),
        "refined": refined(results),
        "rbo": synthetic(results, IN_THE_PAPER),
        "further": synthetic(results, FURTHER),
        "real-graphs": real_graphs(results),
    }

    def rewritten(found):
        return found[0] if only and found[2] not in only else found[1] + markdown(tables[found[2]])

    for page in (DOCS / "accuracy.md", DOCS / "comparison.md"):
        text = page.read_text("utf-8")
        text = TABLE.sub(rewritten, text)
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
