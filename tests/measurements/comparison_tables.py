"""Rewrite the tables of docs/accuracy.md and docs/comparison.md from `eel benchmark --out DIR`.

python -m tests.measurements.comparison_tables DIR
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

from eel_core.benchmark.cells import SCENARIOS, synthetic_label
from eel_core.benchmark.paper_figures import PAPER_RBO
from eel_core.benchmark.results import read_trials
from eel_core.benchmark.summary import summarise
from eel_core.comparison.methods import METHODS

DOCS = Path(__file__).resolve().parents[2] / "docs"
TABLE = re.compile(r"(<!-- table: ([a-z-]+) -->\n)(?:\|.*\n)*")
SHARES = (0, 0.1, 0.2)
CELLS = [(hidden, n) for hidden in SHARES for n in (1_000, 10_000, 100_000)]
AIMS = (0.96, 0.985, 0.993, 0.90, 0.96, 0.985, 0.85, 0.935, 0.975)
EEL = ("refined", "published")
IN_THE_PAPER = (*EEL, "rci", "grci", "ica", "rcao", "ms")
FURTHER = tuple(name for name in METHODS if name not in IN_THE_PAPER)


class Results:
    def __init__(self, folder):
        self.trials = {name: read_trials(folder, name) for name in METHODS}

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


def markdown(rows):
    rows = list(rows)
    if not rows:
        sys.exit("The folder lacks the results for a table. Run the commands on the page first.")
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def main(folder):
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
    }
    for page in (DOCS / "accuracy.md", DOCS / "comparison.md"):
        text = page.read_text("utf-8")
        text = TABLE.sub(lambda found: found[1] + markdown(tables[found[2]]), text)
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
