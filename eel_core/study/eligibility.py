"""Who is studied: conditions such as "age>=20", and the choice of one endpoint among several."""

import csv
import operator
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import recorded
from eel_core.study.events import Groups, grouped, is_named_time, recoded, times_of
from eel_core.study.ids import identify
from eel_core.study.study import FlowStep, Request, Study, column_named, counted_out
from eel_core.tables import hints
from eel_core.tables.missing import blank_as_no, cells_equal_to, value_key
from eel_core.tables.table import Column, Finding

_SIGN = re.compile(r"!=|<=|>=|==|[=<>]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FAILING = {
    "=": "other than {}",
    "!=": "equal to {}",
    "<": "of {} or more",
    "<=": "above {}",
    ">": "of {} or less",
    ">=": "below {}",
}
_ENDPOINT = word_pattern("outcomes", "endpoint")
_MOST_ENDPOINTS = 12
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True, eq=False)
class _Condition:
    text: str
    column: Column
    sign: str
    holds: Flags
    known: Flags
    unknown: str
    failing: str
    """The reasons for which a patient is lost, as the flow gives them."""


def with_one_endpoint(study: Study, request: Request) -> tuple[Study, Request]:
    """Apply the conditions that pick one of each patient's rows, and leave the others to come.

    "PARAMCD=OS" is such a condition. It comes before the rows can be taken for visits.
    """
    # A visit that is time zero has been chosen already.
    roles = request.roles
    roles = replace(roles, where=tuple(each for each in roles.where if each != roles.start))
    request = request._replace(roles=roles)
    endpoints = [c for c in study.columns.values() if _ENDPOINT.fullmatch(c.words)]
    if not (roles.where or endpoints) or request.settings.rows == "patients":
        return study, request
    identity = identify(study, study.id or column_named(study, roles.id))
    if not identity.repeats or (person := identity.column(study)) is None:
        return study, request
    groups = grouped(person)
    for condition in _conditions(study, request):
        counts = groups.tally(condition.holds)
        if condition.sign == "=" and counts.max() == 1 and counts.mean() > 0.5:
            if roles.time and not roles.entry:
                _require_first_visit(condition, groups)
            study = replace(study, columns=study.columns | {person.name: person}, id=person.name)
            flow = study.flow or (FlowStep("Read", 0, groups.count),)
            left = int(counts.sum())
            flow += (FlowStep(f"No row with {condition.text}", groups.count - left, left),)
            rest = tuple(each for each in roles.where if each != condition.text)
            request = request._replace(roles=replace(roles, where=rest))
            return _rows(study, condition.holds, flow), request
    if request.settings.rows is None:
        found = [_which_endpoint(each) for each in endpoints if _tells_rows_apart(each, groups)]
        study = replace(study, findings=(*study.findings, *found))
    return study, request


def _require_first_visit(condition: _Condition, groups: Groups) -> None:
    """Only those who lasted until a later visit have its values, and some after the event."""
    column = condition.column
    is_visit = is_named_time(column) or column.kind == "date"
    if is_visit and Groups(groups.codes, times_of(column, groups)).visits[condition.holds].any():
        raise InputError(
            f"The condition {quoted(condition.text)} takes a later visit's values, while "
            "follow-up counts from the start.",
            Remedy("In its place, make that visit time zero.", "start", condition.text),
        )


def _tells_rows_apart(column: Column, groups: Groups) -> bool:
    if not 2 <= column.distinct <= _MOST_ENDPOINTS or groups.sizes.mean() <= 1.5:
        return False
    codes = column.values.codes
    return all(groups.tally(codes == code).max() <= 1 for code in range(column.distinct))


def _which_endpoint(column: Column) -> Finding:
    text = f"Each patient has a row for each endpoint in {quoted(column.name)}"
    remedy = Remedy("Choose one:")
    for place, value in enumerate(column.values.categories):
        remedy = remedy.then("or " * bool(place) + quoted(value), "where", f"{column.name}={value}")
    remedy = remedy.then("or else say that the rows are visits.", "rows", "visits")
    return Finding("endpoints", text, remedy, (column.name,), warning=True)


def eligible(study: Study, request: Request) -> Study:
    """The patients who meet every condition, in the row that stands for them."""
    if not request.roles.where:
        return study
    own = np.ones(len(study), dtype=bool) if study.repeats is None else ~study.repeats
    flow = study.flow
    for each in _conditions(study, request):
        flow, own = counted_out(flow, {each.unknown: ~each.known, each.failing: ~each.holds}, own)
        if not own.any():
            raise InputError(
                f"The condition {quoted(each.text)} leaves nobody, of the "
                f"{counted(flow[0].left, 'patient')} who were read.",
                Remedy("Change it, or take it away.", "where"),
            )
    if study.repeats is not None and study.id:
        groups = grouped(study.columns[study.id])
        own = (groups.tally(own) > 0)[groups.codes]
    return replace(_rows(study, own, flow), whole=study, places=np.flatnonzero(own))


def _rows(study: Study, kept: Flags, flow: tuple[FlowStep, ...]) -> Study:
    places = np.flatnonzero(kept)
    return replace(
        study,
        columns={name: column.take(places) for name, column in study.columns.items()},
        rows=study.rows[places],
        repeats=None if study.repeats is None else study.repeats[places],
        rows_read=study.rows_read or len(study),
        flow=flow,
    )


def _conditions(study: Study, request: Request) -> list[_Condition]:
    columns, conditions = recoded(study, request.roles), []
    for text in request.roles.where:
        name, sign, given = _parts(study, text)
        column = blank_as_no(columns[name])
        known = recorded(column)
        if sign in _COMPARISONS:
            cells, limit = _in_order(column, given, text)
            holds, values = _COMPARISONS[sign](cells, limit), [given]
        else:
            values = _values(column, given, text, must_occur=not request.new_patients)
            holds = known & (cells_equal_to(column, values) == (sign == "="))
        labels = {value_key(str(code)): label for code, label in column.labels.items()}
        words = [labels.get(value_key(each), each) for each in values]
        title = column.description or name
        reasons = f"No value for {title}", f"{title} {_FAILING[sign].format(' or '.join(words))}"
        conditions.append(_Condition(text, column, sign, holds, known, *reasons))
    return conditions


def _parts(study: Study, text: str) -> tuple[str, str, str]:
    """The column, the sign and what follows it. A column's own name may hold a sign."""
    splits = [
        (text[: m.start()].strip(), m[0], text[m.end() :].strip()) for m in _SIGN.finditer(text)
    ]
    if not (splits := [each for each in splits if all(each)]):
        raise InputError(
            f"The condition {quoted(text)} cannot be read. Write a column, one of = != < <= > >=, "
            "and a value, as in 'age>=20' or 'stage=2,3'."
        )
    name, sign, given = next((each for each in splits if study.match(each[0])), splits[0])
    return study.find(name), sign.replace("==", "="), given


def _values(column: Column, given: str, text: str, must_occur: bool) -> list[str]:
    """A list with commas, unless the whole is one of the column's words."""
    if column.kind != "number" and cells_equal_to(column, [given]).any():
        return [given]
    values = next(csv.reader([" ".join(given.splitlines())], skipinitialspace=True))
    absent = [each for each in values if not cells_equal_to(column, [each]).any()]
    if absent and must_occur:
        few = column.distinct <= hints.MOST_LEVELS
        raise InputError(
            f"No row has {named(absent)} in {quoted(column.name)}, as the condition {quoted(text)} "
            "supposes." + few * f" Its values are {named(column.values.categories)}.",
            Remedy("Change the condition.", "where"),
        )
    return values


def _in_order(column: Column, given: str, text: str) -> tuple[Floats, float]:
    """The cells and the given value as numbers that can be compared."""
    if column.kind == "date":
        cells = times_of(column, Groups(np.arange(len(column.numbers)))) // _SECONDS_A_DAY
        day = pd.to_datetime(given, format="%Y-%m-%d", errors="coerce")
        limit, needed = np.nan if pd.isna(day) else day.timestamp() // _SECONDS_A_DAY, "YYYY-MM-DD"
    elif column.kind == "number":
        codes = {value_key(label): code for code, label in column.labels.items()}
        limit = codes.get(value_key(given), pd.to_numeric(value_key(given), errors="coerce"))
        cells, needed = column.numbers, "a number"
    else:
        ranks = {value_key(word): float(rank) for rank, word in enumerate(column.order)}
        levels = [ranks.get(value_key(each), np.nan) for each in column.values.categories]
        cells, limit = (
            np.array([*levels, np.nan])[column.values.codes],
            ranks.get(value_key(given), np.nan),
        )
        needed = f"one of {named(column.order)}" if ranks else "= or !=, since it holds words"
    if np.isnan(limit):
        raise InputError(
            f"In the condition {quoted(text)}, column {quoted(column.name)} needs {needed}.",
            Remedy("Change the condition.", "where"),
        )
    return cells, float(limit)
