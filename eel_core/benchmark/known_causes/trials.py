"""Scores EEL and the other methods against a finding's labels, and stresses EEL's answers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.basics.phrases import quoted
from eel_core.benchmark.known_causes.folder import LabelledTable
from eel_core.cohort import Cohort, Table
from eel_core.comparison.coding import code_as_numbers
from eel_core.comparison.methods import DirectLiNGAM, Logistic
from eel_core.comparison.methods.base import Method
from eel_core.errors import InputError

MOST_COLUMNS = 4
OTHERS = {"Shapley": Logistic, "DirectLiNGAM": DirectLiNGAM}


@dataclass(frozen=True)
class Answered:
    """What `eel run` makes of a file."""

    table: Table
    cohort: Cohort
    analysis: Analysis
    verdicts: pd.DataFrame
    """By patient id, with `cause`, `verdict` and `firm`."""


Run = Callable[[tuple[str, bytes], str, int], Answered]
"""`eel run`, given a file's name and content, the diagnosis and a seed."""


@dataclass(frozen=True)
class Share:
    count: int
    among: int

    @classmethod
    def of(cls, flags: pd.Series) -> "Share":
        return cls(int(flags.sum()), len(flags))

    @classmethod
    def pooled(cls, shares: Iterable["Share"]) -> "Share":
        counts, totals = zip(*((share.count, share.among) for share in shares), strict=True)
        return cls(sum(counts), sum(totals))

    @property
    def fraction(self) -> float:
        return self.count / self.among


@dataclass(frozen=True)
class Stress:
    renamed: Share
    """Labelled patients whose answer is firm and wrong, when the columns' names say nothing."""
    removed: Share
    """Patients of the commonest cause who have a firm answer, when its columns are gone."""
    shuffled: Share
    """Cases who are given a cause, when the finding is dealt out at random."""
    reseeded: Share
    """Cases whose cause or verdict changes with the seed."""


@dataclass(frozen=True)
class Scores:
    """Among one finding's labelled patients."""

    right: Share
    none: Share
    firm: Share
    firm_right: Share
    others: Mapping[str, Share]
    """How often each other method is right, alone and with the roles and groups."""
    stress: Stress | None = None


def score_finding(finding: LabelledTable, run: Run, stress: bool = False) -> Scores:
    """`InputError` if a labelled patient is not a case, or goes unanswered."""
    ours = _answered(finding, run)
    right = _right(finding, ours.table, _named_columns(ours))
    given = ours.verdicts.loc[right.index]
    none, firm = given["cause"].isna(), given["firm"]
    others = {
        title + suffix: Share.of(_right(finding, ours.table, _largest(method(), ours, informed)))
        for title, method in OTHERS.items()
        for suffix, informed in (("", False), (" + roles", True))
    }
    stressed = _stress(finding, run, ours) if stress else None
    return Scores(
        Share.of(right), Share.of(none), Share.of(firm), Share.of(right[firm]), others, stressed
    )


def is_right(named: frozenset[str], true: frozenset[str], textbook: frozenset[str]) -> bool:
    """It names a column of the true cause, none of another textbook cause, and few in all."""
    return bool(named & true) and not named & (textbook - true) and len(named) <= MOST_COLUMNS


def _stress(finding: LabelledTable, run: Run, ours: Answered) -> Stress:
    renamed = finding.renamed()
    blind = _answered(renamed, run, "with its columns renamed")
    wrong = ~_right(renamed, blind.table, _named_columns(blind))

    removed = finding.without(finding.commonest_cause)
    lacking = _answered(removed, run, f"without {quoted(finding.commonest_cause)}")

    shuffled = _answered(finding.shuffled(), run, "with its finding shuffled")

    again = _answered(finding, run, "with another seed", seed=1)
    changed = _named_columns(again) != _named_columns(ours)
    changed |= again.verdicts["verdict"] != ours.verdicts["verdict"]
    return Stress(
        renamed=Share.of(blind.verdicts.loc[wrong.index, "firm"] & wrong),
        removed=Share.of(lacking.verdicts.loc[removed.causes.index, "firm"]),
        shuffled=Share.of(shuffled.verdicts.loc[_cases(shuffled), "cause"].notna()),
        reseeded=Share.of(changed.loc[_cases(ours)]),
    )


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
        (_cases(answered), f"are not cases of {quoted(finding.diagnosis)}", "Put the finding last"),
    ):
        if len(lost := labelled.difference(among)):
            raise InputError(
                f"In {where}, {len(lost):,} of the {len(labelled):,} labelled patients {fault} "
                f"(the first is {quoted(lost[0])}). {remedy}, or remove their labels."
            )
    return answered


def _cases(answered: Answered) -> pd.Index:
    diagnosis = answered.cohort.diagnosis
    return diagnosis.index[diagnosis == 1]


def _named_columns(answered: Answered) -> pd.Series:
    """The columns of each patient's cause: a group's, one, or none."""
    groups, causes = answered.analysis.model.groups_, answered.verdicts["cause"]
    named = [frozenset(() if pd.isna(each) else groups.get(each, (each,))) for each in causes]
    return pd.Series(named, causes.index)


def _right(finding: LabelledTable, table: Table, named: pd.Series) -> pd.Series:
    # The intake may tidy a column's name, or split the column in two.
    columns = {
        cause: frozenset(found for name in names for found in table.find_all(name))
        for cause, names in finding.columns.items()
    }
    textbook = frozenset().union(*columns.values())
    right = [
        is_right(named[who], columns[cause], textbook) for who, cause in finding.causes.items()
    ]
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
