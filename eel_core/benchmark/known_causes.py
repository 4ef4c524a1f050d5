"""Scores EEL and the other methods on real patients whose causes are known."""

import csv
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.cohort import Cohort, Table
from eel_core.comparison.methods import DirectLiNGAM, Logistic, Method
from eel_core.comparison.opinions import code_as_numbers

_TRUTH = "_truth.csv"

MOST_COLUMNS = 4
_OTHER_METHODS = {
    title + suffix: (method, informed)
    for title, method in (("Shapley", Logistic), ("DirectLiNGAM", DirectLiNGAM))
    for suffix, informed in (("", False), (" + roles", True))
}

_OURS = f"""\
EEL is eel run with no option but the diagnosis. An answer is right if it names a column of the
labelled cause, none of another cause, and at most {MOST_COLUMNS} columns. Naming none is wrong.
Overall, right is the mean over findings, and the other shares pool their patients."""
_OTHERS = """\
Shapley is the ordinary Shapley values of a logistic regression. It and DirectLiNGAM fit linear
models, adjust for background and never name it, and always answer, so they have no firm share.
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


@dataclass(frozen=True)
class LabelledTable:
    """One finding's patients, and the cause of those who have exactly one."""

    name: str
    cells: pd.DataFrame
    """The file's text, with the finding in the last column."""
    causes: pd.Series
    """Each labelled patient's cause. The index is named for the table's column of ids."""
    columns: Mapping[str, set[str]]
    """The columns that stand for each cause."""

    @property
    def diagnosis(self) -> str:
        return str(self.cells.columns[-1])

    @property
    def file(self) -> tuple[str, bytes]:
        """Its name and content. An altered table is never written to disk."""
        return f"{self.name}.csv", self.cells.to_csv(index=False).encode()


def read_folder(folder: Path) -> list[LabelledTable]:
    """Every finding, by name. All are checked here, before the first is fitted."""
    layout = f"It needs NAME.csv and NAME{_TRUTH} for each finding."
    if not folder.is_dir():
        raise InputError(f"There is no folder '{folder}'. {layout}")
    files = {path.name for path in folder.glob("*.csv") if not path.name.startswith(".")}
    names = sorted({file.removesuffix(_TRUTH).removesuffix(".csv") for file in files})
    if not names:
        raise InputError(f"The folder '{folder}' has no CSV file. {layout}")
    if lacking := [n + end for n in names for end in (".csv", _TRUTH) if n + end not in files]:
        raise InputError(f"The folder '{folder}' lacks {named(lacking)}. {layout}")
    return [_read_finding(folder, name) for name in names]


def _read_finding(folder: Path, name: str) -> LabelledTable:
    table, labels = folder / f"{name}.csv", folder / f"{name}{_TRUTH}"
    cells, truth = _read_cells(table), _read_cells(labels).map(str.strip)
    in_table, in_truth = quoted(table.name), quoted(labels.name)

    id_name = truth.columns[0]
    if not {"cause", "columns"} <= set(truth.columns[1:]) or id_name not in cells.columns[:-1]:
        raise InputError(
            f"{in_truth} has the columns {named(truth.columns)}. It needs the id, named as in "
            f"{in_table}, then 'cause' and 'columns'."
        )
    truth = truth[[id_name, "cause", "columns"]]
    ids = cells[id_name].str.strip()
    for faulty, fault in (
        ((truth == "").any(axis=1), "has an empty cell"),
        (truth[id_name].duplicated(), "labels a patient for the second time"),
        (~truth[id_name].isin(ids), f"labels a patient who is not in {in_table}"),
    ):
        if faulty.any():
            raise InputError(f"Row {faulty.idxmax()} of {in_truth} {fault}. Correct or remove it.")

    measurements = set(cells.columns[:-1]) - {id_name}
    columns: dict[str, set[str]] = {}
    for row, _, cause, listed in truth.itertuples():
        own = set(filter(None, map(str.strip, listed.split(";"))))
        if not own or not own <= measurements:
            raise InputError(
                f"Row {row} of {in_truth} names {named(sorted(own - measurements) or [listed])}, "
                f"which {in_table} does not measure. Give its columns, with ';' between them."
            )
        if columns.setdefault(cause, own) != own:
            raise InputError(
                f"Row {row} of {in_truth} gives {quoted(cause)} other columns than an earlier "
                "row does. Give a cause the same columns throughout."
            )
    return LabelledTable(name, cells, truth.set_index(id_name)["cause"], columns)


def _read_cells(path: Path) -> pd.DataFrame:
    """The text of each cell, indexed by its row as a spreadsheet counts."""
    try:
        text = io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")
        rows = {number: row for number, row in enumerate(csv.reader(text), 1) if row}
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{quoted(path.name)} is not CSV text. Save it as UTF-8.") from None
    if len(rows) < 2:
        raise InputError(f"{quoted(path.name)} has no patients. It needs a header, then rows.")
    header = [name.strip() for name in rows.pop(min(rows))]
    if len(set(header)) < max(len(header), 3):
        raise InputError(
            f"{quoted(path.name)} has the columns {named(header)}. It needs three or more, with "
            "different names and commas between them."
        )
    for number, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"Row {number} of {quoted(path.name)} has {len(row)} cells, and its header has "
                f"{len(header)}. Correct or remove it."
            )
    return pd.DataFrame(list(rows.values()), list(rows), header)


@dataclass(frozen=True)
class Answered:
    """What `eel run` makes of a file."""

    table: Table
    cohort: Cohort
    analysis: Analysis
    verdicts: pd.DataFrame
    """By patient id, with `cause`, `verdict` and `firm`."""

    @property
    def cases(self) -> pd.Index:
        return self.cohort.diagnosis.index[self.cohort.diagnosis == 1]

    @property
    def named(self) -> pd.Series:
        """The columns of each patient's cause: a group's, one, or none."""
        groups, causes = self.analysis.model.groups_, self.verdicts["cause"]
        named = [frozenset(() if pd.isna(each) else groups.get(each, (each,))) for each in causes]
        return pd.Series(named, causes.index)


Run = Callable[[tuple[str, bytes], str, int], Answered]
"""`eel run`, given a file's name and content, the diagnosis and a seed."""

Scores = dict[str, pd.Series]
"""For each column of the printed tables, whether it holds of each patient whom it counts."""


def score_finding(finding: LabelledTable, run: Run, stress: bool = False) -> Scores:
    """`InputError` if a labelled patient is not a case, or goes unanswered."""
    ours = _answered(finding, run)
    right = _right(finding, ours.table, ours.named)
    given = ours.verdicts.loc[right.index]
    scores = {"right": right, "none": given["cause"].isna(), "firm": given["firm"]}
    scores["firm answers right"] = right[given["firm"]]
    for title, (method, informed) in _OTHER_METHODS.items():
        scores[title] = _right(finding, ours.table, _largest(method(), ours, informed))
    return scores | _stress(finding, run, ours) if stress else scores


def _stress(finding: LabelledTable, run: Run, ours: Answered) -> Scores:
    cells, causes, diagnosis = finding.cells, finding.causes, finding.diagnosis
    measurements = cells.columns.drop([causes.index.name, diagnosis])
    new = {name: f"v{number}" for number, name in enumerate(measurements, 1)}
    columns = {cause: {new[name] for name in own} for cause, own in finding.columns.items()}
    renamed = replace(finding, cells=cells.rename(columns=new), columns=columns)
    blind = _answered(renamed, run, "with its columns renamed")

    commonest = causes.mode().iloc[0]
    rest, theirs = cells.drop(columns=list(finding.columns[commonest])), causes[causes == commonest]
    removed = replace(finding, cells=rest, causes=theirs)
    lacking = _answered(removed, run, f"without {quoted(commonest)}")

    dealt = np.random.default_rng(0).permutation(cells[diagnosis].to_numpy())
    causeless = replace(finding, cells=cells.assign(**{diagnosis: dealt}), causes=causes.iloc[:0])
    shuffled = _answered(causeless, run, "with its finding shuffled")

    again = _answered(finding, run, "with another seed", seed=1)
    wrong = ~_right(renamed, blind.table, blind.named)
    changed = (again.named != ours.named) | (again.verdicts["verdict"] != ours.verdicts["verdict"])
    return {
        "renamed": blind.verdicts.loc[wrong.index, "firm"] & wrong,
        "removed": lacking.verdicts.loc[theirs.index, "firm"],
        "shuffled": shuffled.verdicts.loc[shuffled.cases, "cause"].notna(),
        "reseeded": changed.loc[ours.cases],
    }


def _answered(finding: LabelledTable, run: Run, altered: str = "", seed: int = 0) -> Answered:
    """A lost patient would flatter or spoil a share unseen, so the counts are checked."""
    file = finding.file
    where = f"{quoted(file[0])} {altered}".rstrip()
    try:
        answered = run(file, finding.diagnosis, seed)
    except InputError as refusal:
        raise InputError(f"eel run refuses {where}. {refusal}") from None
    labelled = finding.causes.index
    if answered.cohort.report.id_name != answered.table.match(labelled.name):
        raise InputError(
            f"In {where}, eel run does not take {quoted(labelled.name)} for the patients' ids. "
            "Give each row its own id, and call the column 'id' in both files."
        )
    for among, fault, remedy in (
        (answered.verdicts.index, "got no answer", "Fill their rows' gaps"),
        (answered.cases, f"are not cases of {quoted(finding.diagnosis)}", "Put the finding last"),
    ):
        if len(lost := labelled.difference(among)):
            raise InputError(
                f"In {where}, {len(lost):,} of the {len(labelled):,} labelled patients {fault} "
                f"(the first is {quoted(lost[0])}). {remedy}, or remove their labels."
            )
    return answered


def is_right(named: frozenset[str], true: frozenset[str], textbook: frozenset[str]) -> bool:
    """It names a column of the true cause, none of another textbook cause, and few in all."""
    return bool(named & true) and not named & (textbook - true) and len(named) <= MOST_COLUMNS


def _right(finding: LabelledTable, table: Table, named: pd.Series) -> pd.Series:
    # The intake may tidy a column's name, or split the column in two.
    columns = {
        cause: frozenset(found for name in names for found in table.find_all(name))
        for cause, names in finding.columns.items()
    }
    textbook = frozenset().union(*columns.values())
    right = [is_right(named[who], columns[own], textbook) for who, own in finding.causes.items()]
    return pd.Series(right, finding.causes.index)


def _largest(method: Method, ours: Answered, informed: bool) -> pd.Series:
    """The columns to which another method gives each patient's largest value.

    It adjusts for background, and never names it. If `informed`, it sees only the columns that
    EEL fitted, and its values are summed within EEL's groups.
    """
    model, cohort = ours.analysis.model, ours.cohort
    seen = list(model.variables_ if informed else cohort.measurements)
    groups = list(model.groups_.values()) if informed else []
    apart = set(model.background_).union(*groups)
    answers = [*groups, *((name,) for name in seen if name not in apart)]
    if not answers:
        return pd.Series([frozenset()] * len(cohort.measurements), cohort.measurements.index)
    numbers = code_as_numbers(model, cohort.measurements, among=seen)(cohort.measurements)
    method.fit(numbers[cohort.fitted], cohort.diagnosis[cohort.fitted])
    values = method.shapley_values(numbers).reindex(columns=seen, fill_value=0.0)
    sums = pd.concat([values[list(members)].sum(axis=1) for members in answers], axis=1)
    return sums.idxmax(axis=1).map(lambda place: frozenset(answers[place]))


def format_scores(scores: Mapping[str, Scores]) -> str:
    """A table of EEL, one of the other methods, one of any stress checks, and the caveat."""
    findings = list(scores.values())

    def averaged(name: str) -> list[str]:
        shares = [each[name].mean() for each in findings]
        return [f"{share:.1%}" for share in (*shares, fmean(shares))]

    def with_overall(name: str) -> list[pd.Series]:
        return [*(each[name] for each in findings), pd.concat(each[name] for each in findings)]

    def pooled(*names: str) -> dict[str, list[str]]:
        return {name: list(map(_share, with_overall(name))) for name in names}

    def table(title: str, columns: Mapping[str, list[str]]) -> str:
        widths = [max(map(len, (name, *cells))) + 1 for name, cells in columns.items()]
        return f"{title}\n{pd.DataFrame(columns, [*scores, 'overall']).to_string(col_space=widths)}"

    labelled = [f"{len(flags):,}" for flags in with_overall("right")]
    ours = {"labelled": labelled, "right": averaged("right")}
    ours |= pooled("none", "firm", "firm answers right")
    others = {"EEL": ours["right"]} | {title: averaged(title) for title in _OTHER_METHODS}
    blocks = [table("EEL, among the labelled patients", ours), _OURS]
    blocks += [table("Right, beside other methods", others), _OTHERS]
    if "renamed" in findings[0]:
        checks = pooled("renamed", "removed", "shuffled", "reseeded")
        blocks += [table("EEL under stress: lower is better", checks), _STRESS]
    return "\n\n".join([*blocks, _CAVEAT])


def _share(flags: pd.Series) -> str:
    return f"{flags.mean():.1%} ({flags.sum()}/{len(flags)})" if len(flags) else "-"
