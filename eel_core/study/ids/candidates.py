"""The columns that could name a patient, by their names and the pattern of their cells."""

import numpy as np

from eel_core.basics.phrases import counted, quoted
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.study.groups import comparable, grouped, recorded
from eel_core.study.visits.clocks import is_named_clock
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column

_BARE = word_pattern("ids", "bare")
_MAYBE_OF_RECORD = word_list("ids", "maybe_of_record")
_PERSON = word_pattern("ids", "of_person")
_CLUSTER = word_pattern("ids", "of_cluster")
_FEWEST_PEOPLE = 10
_MOST_ROWS_EACH = 300


def id_naming(column: Column) -> int:
    """2 for a name that says "person", 1 for any other id, and 0 for the rest."""
    if column.kind == "date" or not column.is_whole or _CLUSTER.fullmatch(column.words):
        return 0
    if _PERSON.fullmatch(column.words):
        return 2 if column.distinct > 2 or column.words.endswith("id") else 0
    return int(hints.is_named_id(column) and not is_named_clock(column))


def is_bare_id(column: Column) -> bool:
    """Whether the name says "id", and not whose."""
    return _BARE.fullmatch(column.words) is not None


def is_persons_id(column: Column) -> bool:
    """Whether the name says "person". A record's id or a study number is as often a visit's."""
    return id_naming(column) == 2 and not column.words.startswith(_MAYBE_OF_RECORD)


def is_single(column: Column, rows: int) -> bool:
    """Whether nearly every row has a value, and no two the same."""
    return column.filled >= 0.9 * rows and not has_repeats(column)


def has_repeats(column: Column) -> bool:
    """Whether any two rows share an id."""
    if column.distinct == column.filled and not len(column.unreadable):
        return False
    return grouped(column).count < len(column.numbers)


def is_candidate(column: Column, rows: int) -> bool:
    """Whether the cells are codes that repeat, under no name of something else."""
    if column.kind == "date" or not column.is_whole:
        return False
    is_sparse = may_be_filled_down(column)
    if not is_sparse and (column.filled < rows / 2 or column.distinct == column.filled):
        return False
    if id_naming(column) == 2 or (id_naming(column) and column.distinct >= _FEWEST_PEOPLE):
        return True
    if column.distinct < max(_FEWEST_PEOPLE, rows / _MOST_ROWS_EACH) or column.labels:
        return False
    is_other = _CLUSTER.fullmatch(column.words) or is_named_clock(column) or hints.is_age(column)
    return not (is_other or hints.is_date(column) or hints.is_never_zero(column))


def is_in_runs(column: Column) -> bool:
    """Whether the rows that share a value stand together."""
    cells = comparable(column)
    cells = cells[~np.isnan(cells)]
    return int(np.count_nonzero(cells[1:] == cells[:-1])) >= 0.95 * (len(cells) - column.distinct)


def may_be_filled_down(column: Column) -> bool:
    """Whether there are blanks, under values that each stand once."""
    is_sparse = 0 < column.filled < len(column.numbers) and column.distinct >= 0.98 * column.filled
    return is_sparse and bool(recorded(column)[0])


def filled_down(column: Column) -> Column:
    """The column with each blank taking the cell above it."""
    has_id = recorded(column)
    has_id[column.unreadable] = True
    return column.take(np.maximum.accumulate(np.where(has_id, np.arange(len(has_id)), -1)))


def filling_finding(column: Column) -> Finding:
    """What to say of a column of ids that is filled down."""
    blank = counted(len(column.numbers) - column.filled, "row")
    text = f"Column {quoted(column.name)} is blank in {blank}, each taken as the patient's above it"
    return Finding("ids", text, columns=(column.name,))
