"""A benchmark's summary as plain text."""

import pandas as pd

from eel_core.benchmark.paper_figures import PAPER_RBO

_EEL = ("auto", "flexible", "refined", "published")
_KEY = """\
Means over cohorts, with standard errors in brackets. RBO and MSE cover diseased patients.
p: one-sided paired t-test against the best method. *: best, or not worse at 0.05 / methods."""
_LABEL_KEY = """
Of the variables called causal, precision is the share that are unlinked and correlate above 0.95
with their true error; the others, as a share of all variables, are wrongly causal. Recall is the
share of the unlinked that are called causal."""
_ANSWER_KEY = """
Firm is the share of cases with a firm answer. Of those answers, sound is the share whose variables'
true values sum to at least half the patient's largest, and named is their mean number of variables.
Directions are those asserted in a cohort. Right is the share whose cause does act on its
effect, directly or not."""
_CHOICE_KEY = """
Took flexible is the share of cohorts for which auto took the flexible method, not the refined."""
_KEYS = {"precision": _LABEL_KEY, "firm": _ANSWER_KEY, "took_flexible": _CHOICE_KEY}


def format_summary(summary: pd.DataFrame) -> str:
    """A table for each cell, then the key."""
    cells = summary.groupby("cell", sort=False)
    blocks = [_format_cell(str(label), cell.droplevel("cell")) for label, cell in cells]
    key = _KEY + "".join(text for figure, text in _KEYS.items() if figure in summary)
    return "\n\n".join([*blocks, key])


def _format_cell(label: str, cell: pd.DataFrame) -> str:
    rows = {method: _row(label, str(method), row) for method, row in cell.iterrows()}
    table = pd.DataFrame.from_dict(rows, orient="index").loc[cell.index].rename_axis(None)
    table = table.loc[:, (table != "").any()].rename(columns={"RBO p": "p", "MSE p": "p"})
    lines = [line.rstrip() for line in table.to_string().splitlines()]
    return "\n".join([label, *lines, *_margins(cell)])


def _row(label: str, method: str, row: pd.Series) -> dict[str, str]:
    return {
        "cohorts": f"{row.cohorts}",
        "refused": f"{row.refused or ''}",
        "RBO": _figure(row, "rbo", ".3f") + ("*" if row.rbo_best else " "),
        "RBO p": "" if pd.isna(row.rbo_p) else f"{row.rbo_p:.1g}",
        "paper": f"{PAPER_RBO[label, method]:.3f}" if (label, method) in PAPER_RBO else "",
        "MSE": _figure(row, "mse", ".4f") + ("*" if row.mse_best else " "),
        "MSE p": "" if pd.isna(row.mse_p) else f"{row.mse_p:.1g}",
        "seconds": _figure(row, "seconds", ".3f"),
        "precision": _figure(row, "precision", ".1%"),
        "recall": _figure(row, "recall", ".1%"),
        "wrongly causal": _figure(row, "wrongly_causal", ".1%"),
        "firm": _figure(row, "firm", ".1%"),
        "sound": _figure(row, "sound", ".1%"),
        "named": _figure(row, "named", ".2f"),
        "directions": _figure(row, "directions", ".1f"),
        "right": _figure(row, "directions_right", ".1%"),
        "took flexible": "" if pd.isna(row.get("took_flexible")) else f"{row.took_flexible:.0%}",
    }


def _figure(row: pd.Series, name: str, style: str) -> str:
    if pd.isna(row.get(name)):
        return ""
    error = row[f"{name}_se"]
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
