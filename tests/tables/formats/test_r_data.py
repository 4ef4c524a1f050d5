import gzip
import struct

import numpy as np
import pytest

from eel_core.basics.errors import InputError
from eel_core.tables.sources import read_tables
from tests.cohort.tables import read, said
from tests.shared_data import shared_table

NA = -(2**31)


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def word(text):
    return ints(9, -1) if text is None else ints(0x8009, len(text.encode())) + text.encode()


def r(kind, values, **attributes):
    """One object as R serialises it. The library's writer cannot write every attribute."""
    code, write = {
        "logical": (10, ints),
        "integer": (13, ints),
        "double": (14, lambda number: struct.pack(">d", number)),
        "character": (16, word),
        "list": (19, bytes),
    }[kind]
    pairs = b"".join(
        ints(0x402, 1) + word({"rows": "row.names", "is_a": "class"}.get(key, key)) + value
        for key, value in attributes.items()
    )
    body = ints(code | 0x200 * bool(pairs), len(values)) + b"".join(map(write, values))
    return body + (pairs and pairs + ints(254))


def words(*texts):
    return r("character", texts)


def rds(value):
    return gzip.compress(b"X\n" + ints(2, 0x40300, 0x20300) + value)


@pytest.mark.usefixtures("in_this_process")
def test_a_tibble_keeps_its_factors_dates_labels_and_gaps():
    columns = {
        "pain": r("integer", [2, NA, 1], levels=words("b", "a"), is_a=words("ordered", "factor")),
        "seen": r("double", [18262, np.nan, 0], is_a=words("Date")),
        "drawn": r("double", [90, 0, 0], is_a=words("POSIXct", "POSIXt")),
        "smokes": r("logical", [1, 0, NA]),
        "age": r("integer", [61, NA, 40], label=words("Âge"), units=words("years")),
        "drinks": r(
            "double",
            [2, 97, -1],
            labels=r("double", [97], names=words("Refused")),
            na_values=r("double", [-1]),
        ),
        "notes": r("list", [words("a")] * 3),
    }
    frame = r(
        "list",
        list(columns.values()),
        names=words(*columns),
        rows=words("Ann", "Bo", "Cy"),
        is_a=words("tbl_df", "tbl", "data.frame"),
    )
    table = read(rds(frame))
    assert {name: each.written().fillna("").tolist() for name, each in table.columns.items()} == {
        "row names": ["Ann", "Bo", "Cy"],
        "pain": ["a", "", "b"],
        "seen": ["2020-01-01", "", "1970-01-01"],
        "drawn": ["1970-01-01 00:01:30", "1970-01-01 00:00:00", "1970-01-01 00:00:00"],
        "smokes": ["true", "false", ""],
        "age": ["61", "", "40"],
        "drinks": ["2", "", ""],
    }
    assert (table.columns["pain"].order, table.columns["seen"].kind) == (("b", "a"), "date")
    assert (table.columns["age"].description, table.columns["age"].unit) == ("Âge", "years")
    assert table.indexes == ("row names",)
    assert "'notes'" in said(table)


@pytest.mark.usefixtures("in_this_process")
def test_a_matrix_with_named_columns_is_a_table():
    sides = r("list", [ints(254), words("a", "b")])
    table = read(rds(r("double", [1, 2, 3, 4], dim=r("integer", [2, 2]), dimnames=sides)))
    assert table.frame.to_dict("list") == {"a": [1, 2], "b": [3, 4]}


@pytest.mark.usefixtures("in_this_process")
def test_a_file_without_a_data_frame_says_so():
    with pytest.raises(InputError, match="no data frame"):
        read(rds(words("a")))


def test_a_list_of_data_frames_gives_each():
    tables = read_tables(shared_table("covican.rda"))
    assert [(table.sheet, len(table)) for table in tables] == [
        ("data", 342),
        ("dictionary", 21),
        ("event_form", 9),
    ]
    assert tables[0].columns["d_birth"].written()[0] == "1963-10-05"


def test_a_frame_of_too_many_rows_is_refused_before_its_cells_are_read():
    with pytest.raises(InputError, match="limit of 10,000,000 rows"):
        read_tables(rds(ints(0x313, 2, 16, 10_000_001)), "long.rds")
