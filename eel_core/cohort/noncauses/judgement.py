"""The verdict on each column: first by itself, then beside the diagnosis and the others."""

from collections.abc import Collection, Sequence

from eel_core.basics.arrays import Floats, Integers
from eel_core.cohort.noncauses.design import SITE_REASON, beside_weights, by_design
from eel_core.cohort.noncauses.follow_up import FOLLOW_UP, FollowUp, is_named_follow_up
from eel_core.cohort.noncauses.verdict import Verdict
from eel_core.cohort.options import CohortSettings
from eel_core.tables.hints import may_be_date
from eel_core.tables.table import Column

_MAYBE_DATE = Verdict("date", "a date", "its numbers lie where those of stored dates do", False)


def reason_by_itself(column: Column) -> str:
    """Why the column is surely no cause, whatever the diagnosis. Empty if it may be one."""
    verdict = _by_itself(column) if column.filled else None
    return reason_for(verdict) if verdict and verdict.is_sure else ""


def reason_for(verdict: Verdict) -> str:
    """What to say of a column that a sure verdict sets aside."""
    return SITE_REASON if verdict.kind == "site" else verdict.reason


def judge(
    columns: Sequence[Column],
    open_to_doubt: Collection[str],
    diagnosis: Floats,
    rows: Integers,
    settings: CohortSettings,
) -> dict[str, Verdict]:
    """The verdicts on those of a table's columns for which the user has not spoken.

    Their values are compared with the diagnosis in `rows`.
    """
    by_name = {column.name: column for column in columns}
    candidates = [column for column in columns if column.name in open_to_doubt]
    verdicts = {each.name: verdict for each in candidates if (verdict := _by_itself(each))}
    is_binary = settings.outcome != "continuous"
    search = FollowUp(
        columns, by_name[settings.diagnosis], diagnosis[rows] if is_binary else None, rows
    )
    designed = {name for name, each in verdicts.items() if each.is_sure and each is not FOLLOW_UP}
    times = search.verdicts(
        [each for each in candidates if each.name not in designed], by_name.get(settings.time or "")
    )
    doubts = {name: each for name, each in times.items() if not each.is_sure}
    sure = {name: each for name, each in times.items() if each.is_sure}
    verdicts = doubts | beside_weights(columns, verdicts) | verdicts | sure
    return {name: verdict for name, verdict in verdicts.items() if name in open_to_doubt}


def _by_itself(column: Column) -> Verdict | None:
    if is_named_follow_up(column):
        return FOLLOW_UP
    return by_design(column) or (_MAYBE_DATE if may_be_date(column) else None)
