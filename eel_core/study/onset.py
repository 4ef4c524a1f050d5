"""When the disease began: who is a case, and which visits or results came before.

The onset is known from a diagnosis that changes between rows (`course`), from a date that only
cases have (`before_date`), or from the visits of another table (`before_visits`).
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.phrases import counted, quoted, rows_named
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.outcome import outcome_kind
from eel_core.study.columns import Keys, first_rows, keys, recorded
from eel_core.study.events import Groups, grouped, recoded, times_of
from eel_core.study.study import Request, Roles, Study, column_named
from eel_core.tables import hints
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Finding, Table

_ONSET = word_pattern("outcomes", "onset")
_CASE = word_list("yes_no", "case")


@dataclass(frozen=True, eq=False)
class Course:
    """What the course of the disease leaves of each patient's rows."""

    usable: Flags
    """The rows whose measurements may stand for their patient."""
    findings: tuple[Finding, ...] = ()
    ill_from_start: Flags | None = None
    """The patients who were not seen before the disease, and whose first values must serve."""
    columns: dict[str, Column] = field(default_factory=dict)
    """The diagnosis and the time to it, with one cell for each patient."""
    start: str | None = None
    """The column in which each row's interval starts, if the time is its end."""
    is_settled: bool = True
    """False while no value is known to mean disease, so that the diagnosis is only a sample."""
    cases: Flags | None = None
    """The patients who ever have the disease."""
    healthy: Flags | None = None
    examined: Flags | None = None
    """If it is seen to begin at a visit: the rows before that, and those that say yes or no."""


def course(table: Table, groups: Groups, request: Request) -> Course:
    """A patient is a case if ever one, and is described by the visits before that."""
    roles, choice = request.roles, request.settings.visits
    usable = np.ones(len(table), dtype=bool)
    name, time = column_named(table, roles.diagnosis), column_named(table, roles.time)
    if name is None or not outcome_kind(roles.outcome).has_cases:
        return Course(usable)
    column = table.columns[name]
    known, cases = column.values.codes >= 0, _cases(column, roles)
    onsets = groups.first(cases)
    is_case = onsets >= 0
    otherwise = groups.last(known) if cases.any() else _rarest(column, groups)
    chosen = np.where(is_case, onsets, otherwise)
    # A cell that says "unknown" must not become a blank, which may mean a control.
    unknown = groups.first(np.isin(np.arange(len(table)), column.unknown))
    columns = {name: column.take(np.where(chosen >= 0, chosen, unknown))}
    if not cases.any():
        return Course(usable, columns=columns, is_settled=False)
    findings: list[Finding] = []
    start, is_measured_first, healthy, examined = None, False, None, None
    if time is not None and (times := table.columns[time]).kind == "number":
        events = groups.greatest(-times.numbers, cases & recorded(times))
        latest = groups.greatest(times.numbers, recorded(times))
        columns[time] = times.take(np.where(events >= 0, events, latest))
        start = _start(table, times, groups)
        # A row with the event holds what was measured as its interval began, or at a visit
        # before a time that every row repeats.
        is_measured_first = start is not None or not groups.differing(times).any()
        findings += _time_findings(times, groups)
    since = np.where(is_case, groups.visits[onsets], len(table))
    ill, changes = int(is_case.sum()), (known & ~cases & is_case[groups.codes]).any()
    # A few gaps in a diagnosis that every row repeats say nothing of when it began.
    if changes or np.mean(since[is_case] > 0) > (0 if roles.blank == "control" else 0.5):
        usable = groups.visits < np.maximum(since + is_measured_first, 1)[groups.codes]
        text = (
            f"{quoted(name)} is not given alike at every visit, so a patient is a case if ever one "
            f"({counted(ill, 'patient')}). Only measurements from before the disease was "
            f"first recorded are fitted, which rules out {counted(int((~usable).sum()), 'row')}"
        )
        findings.append(Finding("onset", text, columns=(name,)))
        if not is_measured_first:
            healthy, examined = (
                groups.visits < since[groups.codes],
                known | (roles.blank == "control"),
            )
            rows = table.rows[onsets[since == 0]].tolist()
            findings += ill_at_first(len(rows), name, rows_named(rows))
    elif time is None and (groups.tally(known) < groups.sizes)[is_case].mean() > 0.5:
        text = (
            f"{quoted(name)} stands at the first visit of each of the {counted(ill, 'case')}, "
            "and was taken to hold for the others. Their measurements may be from after the "
            "disease began"
        )
        findings.append(Finding("onset", text, columns=(name,), warning=choice in ("last", "mean")))
    ill_from_start = is_case & (groups.first(known) == onsets)
    return Course(
        usable, tuple(findings), ill_from_start, columns, start, True, is_case, healthy, examined
    )


def _cases(diagnosis: Column, roles: Roles) -> Flags:
    disease = roles.disease or hints.unmistakable_disease(diagnosis, roles.outcome)
    return cells_equal_to(diagnosis, disease)


def _rarest(column: Column, groups: Groups) -> Integers:
    """A row with each patient's rarest value, and one for every value that would be lost so."""
    codes = column.values.codes.astype(np.int64)
    counts = np.bincount(codes + 1)
    chosen = groups.greatest(-counts[codes + 1], codes >= 0)
    if column.distinct <= groups.count / 2 and column.distinct <= 100:
        for lost in np.setdiff1d(np.arange(len(counts) - 1), codes[chosen]):
            is_spare = np.bincount(codes[chosen] + 1, minlength=len(counts))[codes[chosen] + 1] > 1
            for row in np.flatnonzero((codes == lost) & is_spare[groups.codes])[:1]:
                chosen[groups.codes[row]] = row
    return chosen


def _start(table: Table, times: Column, groups: Groups) -> str | None:
    """The column that takes up where the time on the row before left off."""
    earlier, later = groups.pairs
    for name, column in table.columns.items():
        if column.kind == "number" and column is not times and len(later):
            follows = np.mean(column.numbers[later] == times.numbers[earlier]) >= 0.7
            if follows and np.mean(column.numbers < times.numbers) >= 0.8:
                return name
    return None


def _time_findings(times: Column, groups: Groups) -> list[Finding]:
    if not groups.differing(times).any():
        return []
    text = (
        f"A patient's time is {quoted(times.name)} at their first event, or else its greatest value"
    )
    falls = groups.share(np.greater, times.numbers) > 0
    text += ", but it does not always rise from visit to visit" * falls
    remedy = "If it is the length of each interval, give the time since entry instead." * falls
    return [Finding("visit times", text, remedy, (times.name,), warning=falls)]


def find_onsets(table: Table, names: Iterable[str], groups: Groups, roles: Roles) -> Column | None:
    """Of these columns, a date that cases have and controls lack, with a cell for each patient."""
    name = column_named(table, roles.diagnosis)
    if name is None or not outcome_kind(roles.outcome).has_cases:
        return None
    dates = [c for each in names if each != name and hints.is_date(c := table.columns[each])]
    if not dates:
        return None
    diagnosis, found = table.columns[name], {}
    is_case = groups.tally(_cases(diagnosis, roles)) > 0
    for column in dates:
        has_date = groups.tally(recorded(column)) > 0
        is_named = hints.mentions(column, _ONSET) or diagnosis.words in column.words.split()
        is_usual = not is_case.all() and has_date[is_case].sum() > is_case.sum() / 2
        is_theirs = has_date[is_case].any() and has_date[~is_case].sum() <= (~is_case).sum() / 10
        if is_theirs and (is_named or is_usual) and not groups.differing(column).any():
            found[column] = is_named
    best = max(found, key=found.__getitem__, default=None)
    return best and best.take(np.where(is_case, groups.first(recorded(best)), -1))


def before_date(onsets: Column, times: list[Column], groups: Groups) -> Course:
    """The rows before each onset. `groups` is in order of `times[0]`."""
    name, time = quoted(onsets.name), next(iter(times), None)
    is_comparable = time is not None and onsets.kind == time.kind != "text"
    if time and onsets.kind == time.kind == "number":
        # Numbers may be years, serial days or packed digits, which differ in size.
        is_comparable = 0.5 < float(np.nanmedian(time.numbers) / np.nanmedian(onsets.numbers)) < 2
    if time is None or not is_comparable:
        return _undated(f"{name} seems to say when the disease began", onsets.name, groups)
    began = times_of(onsets, Groups(np.arange(groups.count)))
    reason = f"{name} was taken as the day that the disease began, as only cases have it"
    return _before(began, reason, onsets.name, time, groups)


def before_visits(
    visits: Study, people: Keys, times: list[Column], groups: Groups, roles: Roles
) -> Course | None:
    """The results of these people from before the onset, which another table gives, if it does."""
    ids, name = visits.columns[visits.id or ""], visits.find(roles.diagnosis)
    alone = replace(visits, columns={name: visits.columns[name]})
    diagnosis, theirs = recoded(alone, roles)[name], grouped(ids)
    rows = first_rows(keys(ids).among(people.values), groups.count)
    same = np.where(rows >= 0, theirs.codes[rows], -1)  # each of our patients, among theirs
    if not theirs.differing(diagnosis).any():
        onsets = find_onsets(visits, visits.names, theirs, roles)
        onsets = onsets and onsets.take(same)
        return before_date(onsets, times, groups) if onsets and onsets.filled else None
    # The two tables need a time of one name, else a date in each. A birth date is no visit's.
    pairs = [(each, visits.columns[twin]) for each in times if (twin := visits.match(each.name))]
    dates = [each for each in visits.columns.values() if each.kind == "date"]
    most = max((each.distinct for each in dates), default=0)
    pairs += [(ours, each) for ours in times[:1] for each in dates if each.distinct >= 0.9 * most]
    reason = f"{quoted(name)} changes between the visits of {quoted(visits.name)}"
    if not (pair := next((each for each in pairs if each[0].kind == each[1].kind), None)):
        return _undated(reason, name, groups)
    theirs = Groups(theirs.codes, seen := times_of(pair[1], theirs))
    first = np.append(theirs.first(cells_equal_to(diagnosis, roles.disease or _CASE)), -1)[same]
    began = np.where(first >= 0, np.nan_to_num(seen[first], nan=-np.inf), np.nan)
    groups = Groups(groups.codes, times_of(pair[0], groups))
    reason += f", so the disease is taken to begin at the first {quoted(pair[1].name)} with it"
    at_first = (first >= 0) & (theirs.visits[first] == 0)
    return _before(began, reason, name, pair[0], groups, at_first)


def _before(
    began: Floats, reason: str, name: str, time: Column, groups: Groups, ill: Flags | None = None
) -> Course:
    """The rows earlier than each patient's onset, which is NaN for a control."""
    assert groups.times is not None
    usable = np.isnan(began)[groups.codes] | (groups.times < began[groups.codes])
    later = counted(int((~usable).sum()), "row")
    text = f"{reason}. Only earlier rows are used, by {quoted(time.name)}, which rules out {later}"
    ill = groups.tally(usable) == 0 if ill is None else ill
    findings = Finding("onset", text, columns=(name,)), *ill_at_first(int(ill.sum()), name)
    return Course(usable, findings, ill)


def ill_at_first(count: int, name: str, example: str = "") -> list[Finding]:
    text = (
        f"{counted(count, 'patient')} had the disease at their first visit, according to "
        f"{quoted(name)}. That visit is used, and may show the disease's effects"
    )
    remedy = "To study only new disease, take those patients out of the file."
    return [Finding("onset", text, remedy, (name,), example, warning=True)] if count else []


def _undated(reason: str, name: str, groups: Groups) -> Course:
    text = (
        f"{reason}, but the rows have no date or visit of the same kind. Some from after the "
        "disease began may have been used"
    )
    remedy = "Give each row a date, or leave the later ones out of the file."
    finding = Finding("onset", text, remedy, (name,), warning=True)
    return Course(np.ones(len(groups.codes), dtype=bool), (finding,))
