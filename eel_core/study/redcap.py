"""REDCap's exports, raw or with labels: events, repeating instruments and checkboxes."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import comparable, paired, recorded
from eel_core.study.events import Groups, times_of
from eel_core.study.study import Study
from eel_core.tables.missing import cells_equal_to, is_refusal, read_as_missing
from eel_core.tables.table import Column, Table

_EVENT, _INSTRUMENT, _INSTANCE = "event name", "repeat instrument", "repeat instance"
_OWN = re.compile(
    rf"redcap .*|({_EVENT}|{_INSTRUMENT}|{_INSTANCE}|data access group"
    r"|survey (identifier|timestamp))( \d+)?"
)
_STATUS = re.compile(r"(?i).+_complete(\.factor)?|complete[?.]+ ?(\(\d+\)|\.?\d+)?")
_CHECKBOX = re.compile(r"(?s)(.+?)(___(?P<code>\w+)(\.factor)?|\s*\(choice=(?P<choice>.*?)\).*)")
_NO_ANSWER = word_pattern("missing", "box_codes")
_UNTICKED = ("0", "unchecked", "no", "false")
_STATES = {"0", "1", "2", "incomplete", "unverified", "complete"}


def record_id(table: Table) -> Column | None:
    """The first column, which REDCap keeps for the id, if a record may have several rows."""
    place = min((table.names.index(each.name) for each in _structure(table)), default=0)
    # Reading and saving an export may have put an index in front.
    return table.columns[table.names[place - 1]] if place in (1, 2) else None


def has_instruments(table: Table) -> bool:
    """Whether some rows hold one repeating form, and so only a part of a visit."""
    column = _own(table, _INSTRUMENT)
    return column is not None and column.filled > 0


def bookkeeping(table: Table) -> dict[str, str]:
    """The columns that REDCap adds to an export, each with the reason to set it aside."""
    columns = table.columns.values()
    statuses = [each for each in columns if _is_status(each)]
    is_export = bool(_structure(table)) or any(
        each.words.startswith("redcap ") or each.words == "record id" or _CHECKBOX.match(each.name)
        for each in columns
    )
    # Elsewhere, "treatment_complete" is a flag of 0 and 1 that says something of the patient.
    if not (is_export or any(cells_equal_to(c, ["2", "unverified"]).any() for c in statuses)):
        return {}
    own = [each.name for each in columns if _OWN.fullmatch(each.words)]
    forms = [each.name.removesuffix("_complete") for each in statuses]
    own += [f"{form}_timestamp" for form in forms if f"{form}_timestamp" in table.columns]
    reasons = dict.fromkeys(own, "REDCap's bookkeeping, which is never analysed.")
    unknown = "The box for no answer, which makes gaps of the question's other boxes."
    reasons |= {each.name: unknown for each in columns if _says_unknown(each)}
    status = "Whether a REDCap form was completed, which is never analysed."
    return reasons | {each.name: status for each in statuses}


def visit_times(table: Table, groups: Groups) -> tuple[str, Floats] | None:
    """Events in their order, then instances, with the column that says so.

    A form that does not repeat belongs to the same visit as the first instance of those that do.
    """
    event, instance = _own(table, _EVENT), _own(table, _INSTANCE)
    times, names = np.zeros(len(table)), []
    if event is not None and event.filled:
        times += pd.Series(times_of(event, groups)).rank(method="dense").fillna(0).to_numpy()
        names.append(event.name)
    if instance is not None and instance.kind == "number" and instance.filled:
        numbers = np.fmax(instance.numbers, 1)
        times += numbers / (numbers.max() + 1)
        names.append(instance.name)
    return (names[0], times) if names else None


def with_unanswered_boxes(table: Study) -> Study:
    """The table with gaps in the checkboxes of each question that was not answered.

    REDCap writes 0 in a form that was never opened, and beside a ticked "unknown".
    """
    if not (questions := list(_questions(table))):
        return table
    kinds = np.zeros(len(table), dtype=np.int64)
    for column in filter(None, (_own(table, _EVENT), _own(table, _INSTRUMENT))):
        kinds = paired(kinds, pd.factorize(comparable(column))[0])
    columns = dict(table.columns)
    for boxes, form in questions:
        ticks = {box: recorded(box) & ~cells_equal_to(box, _UNTICKED) for box in boxes}
        ticked = np.any(list(ticks.values()), axis=0)
        asked = (np.bincount(kinds, ticked) > 0)[kinds] | ~ticked.any()
        if form:
            saved = _shows_entry(form[-1])
            # Some projects leave every form "incomplete". Then only its entries tell.
            signs = form[-1:] if saved[ticked].sum() >= ticked.sum() / 2 else form
            asked = saved | asked & np.any([ticked, *map(_shows_entry, signs)], axis=0)
        unknown = np.any([~asked, *(ticks[box] for box in boxes if _says_unknown(box))], axis=0)
        for box in boxes:
            if not _says_unknown(box) and (gaps := unknown & recorded(box) & ~ticks[box]).any():
                what = "an empty box of a form not filled in, or of an unknown answer,"
                columns[box.name] = read_as_missing(box, gaps, [what])
    return replace(table, columns=columns)


def _says_unknown(column: Column) -> bool:
    """Whether it is the box for "unknown" or the like: by its label, or else by its code."""
    if not (box := _CHECKBOX.fullmatch(column.name)):
        return False
    if label := box["choice"] or column.description.rpartition(": ")[2]:
        return is_refusal(label.rpartition("choice=")[2])
    return bool(is_refusal(box["code"] or "") or _NO_ANSWER.fullmatch(box["code"] or ""))


def _own(table: Table, words: str) -> Column | None:
    named = (each for each in table.columns.values() if each.words.removeprefix("redcap ") == words)
    return next(named, None)


def _structure(table: Table) -> list[Column]:
    """The columns of events and repeats. "Event name" alone may list adverse events."""
    found = list(filter(None, (_own(table, each) for each in (_EVENT, _INSTRUMENT, _INSTANCE))))
    if len(found) == 1 and found[0].words == _EVENT:
        return found if any(map(_is_status, table.columns.values())) else []
    return found


def _is_status(column: Column) -> bool:
    if not _STATUS.fullmatch(column.name) or column.distinct > 3:
        return False
    return all(value.casefold() in _STATES for value in column.values.categories)


def _questions(table: Table) -> Iterator[tuple[list[Column], list[Column]]]:
    """The boxes of each question, and the other columns of its form, which a status ends."""
    questions: dict[str, list[Column]] = {}
    form: list[Column] = []
    for column in list(table.columns.values())[1:]:
        if box := _CHECKBOX.fullmatch(column.name):
            questions.setdefault(box[1], []).append(column)
        elif not _OWN.fullmatch(column.words):
            form.append(column)
        if _is_status(column):
            yield from ((boxes, form) for boxes in questions.values())
            questions, form = {}, []
    yield from ((boxes, []) for boxes in questions.values())


def _shows_entry(column: Column) -> Flags:
    if _is_status(column):
        return recorded(column) & ~cells_equal_to(column, ["0", "incomplete"])
    return recorded(column)
