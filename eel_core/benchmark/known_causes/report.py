"""The scores on known causes as plain text."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import pandas as pd

from eel_core.benchmark.known_causes.trials import MOST_COLUMNS, Scores, Share

_OURS = f"""\
EEL is eel run with no option but the diagnosis. An answer is right if it names a column of the
labelled cause, none of another cause, and at most {MOST_COLUMNS} columns. Naming none is wrong.
Overall, right is the mean over findings, and the other shares pool their patients."""
_OTHERS = """\
Shapley is the ordinary Shapley values of a logistic regression. It and DirectLiNGAM fit straight
lines, adjust for background and never name it, and always answer, so they have no firm share.
Alone, they see every column and name the one of largest value, which is right if it is any column
of the cause. With roles, they see the columns that EEL fitted, and are summed within its groups."""
_STRESS = """\
Renamed: the columns are called v1, v2 and so on. Labelled patients with a firm, wrong answer.
Removed: the commonest cause's columns are left out. Its patients with a firm answer.
Shuffled: the finding is dealt out at random. Cases given any cause.
Reseeded: seed 1 in place of 0. Cases whose cause or verdict changes."""
_CAVEAT = """\
The labels and the clinical map are both model-written from the textbook, and no clinician has
reviewed them. So this shows whether knowledge and data are combined rightly, not that a cause was
discovered."""


def format_scores(scores: Mapping[str, Scores]) -> str:
    """A table of EEL, one of the other methods, one of any stress checks, and the caveat."""
    names, each = list(scores), list(scores.values())
    right = _averaged([one.right for one in each])
    labelled = [one.right.among for one in each]
    ours = {
        "labelled": [f"{count:,}" for count in (*labelled, sum(labelled))],
        "right": right,
        "none": _pooled([one.none for one in each]),
        "firm": _pooled([one.firm for one in each]),
        "firm answers right": _pooled([one.firm_right for one in each]),
    }
    others = {title: _averaged([one.others[title] for one in each]) for title in each[0].others}
    blocks = [
        _table("EEL, among the labelled patients", names, ours),
        _OURS,
        _table("Right, beside other methods", names, {"EEL": right, **others}),
        _OTHERS,
    ]
    if stresses := [vars(one.stress) for one in each if one.stress]:
        checks = {check: _pooled([one[check] for one in stresses]) for check in stresses[0]}
        blocks += [_table("EEL under stress: lower is better", names, checks), _STRESS]
    return "\n\n".join([*blocks, _CAVEAT])


def _table(title: str, findings: list[str], columns: Mapping[str, list[str]]) -> str:
    widths = [max(map(len, (name, *cells))) + 1 for name, cells in columns.items()]
    return f"{title}\n{pd.DataFrame(columns, [*findings, 'overall']).to_string(col_space=widths)}"


def _averaged(shares: Sequence[Share]) -> list[str]:
    fractions = [share.fraction for share in shares]
    return [f"{fraction:.1%}" for fraction in (*fractions, fmean(fractions))]


def _pooled(shares: Sequence[Share]) -> list[str]:
    return [
        f"{share.fraction:.1%} ({share.count}/{share.among})" if share.among else "-"
        for share in (*shares, Share.pooled(shares))
    ]
