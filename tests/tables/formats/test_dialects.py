"""Laws of reading: a table comes back from any dialect, and no bytes raise a foreign error."""

import contextlib
import csv
import io
from dataclasses import dataclass

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, read_table, suggest_settings
from tests.cohort.tables import csv_bytes, ward

seeded = settings(derandomize=True, deadline=None, database=None)

NAMES = ["Na", "K+", "Größe (cm)", "a, b", "c;d", 'say "ah"', "x|y", "25-OH D", "Créatinine µM"]
NOTES = ["fine", "see again, soon", 'said "no"', "a;b|c", "two\nlines", "José", "tab\there"]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str
    grouped: bool
    line_end: str
    encoding: str
    quoting: int
    padding: str
    missing: str
    title: list
    units: bool
    footer: list
    blank_row: bool
    trailing_delimiter: bool

    def spell(self, number, digits):
        if np.isnan(number):
            return self.missing
        text = f"{number:{',' if self.grouped else ''}.{digits}f}"
        return text.translate(str.maketrans(".,", ",.")) if self.decimal == "," else text

    def write(self, header, body):
        units = [["", *["mg/dL"] * (len(header) - 2), ""]] if self.units else []
        rows = [[self.padding + cell + self.padding for cell in row] for row in [header, *body]]
        rows = [[*row, ""] if self.trailing_delimiter else row for row in rows]
        rows[1:1] = units
        rows[4:4] = [[]] if self.blank_row else []
        text = io.StringIO()
        writer = csv.writer(
            text, delimiter=self.delimiter, quoting=self.quoting, lineterminator="\n"
        )
        writer.writerows([*self.title, *rows, *self.footer])
        return text.getvalue().replace("\n", self.line_end).encode(self.encoding)


dialects = st.builds(
    Dialect,
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    padding=st.sampled_from(["", " ", "  "]),
    missing=st.sampled_from(["", "NA", "?", ".", "n/a", "#NAME?", "NaN", "-"]),
    title=st.sampled_from([[], [["Ward 4; spring, 2024"]], [["Export"], ["By", "Ann"], []]]),
    units=st.booleans(),
    footer=st.sampled_from([[], [[], ["End of report"]], [["Total", "12", "34"]]]),
    blank_row=st.booleans(),
    trailing_delimiter=st.booleans(),
)


@settings(seeded, max_examples=120)
@given(
    dialect=dialects,
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=6, unique=True),
    rows=st.integers(5, 130),
    seed=st.integers(0, 999),
)
def test_a_random_table_comes_back_from_a_random_dialect(dialect, names, rows, seed):
    random = np.random.default_rng(seed)
    # The first column shows the decimal mark. Without one such, "1,234" is rightly asked about.
    digits = [2, *random.integers(0, 5, len(names) - 1)]
    values = random.normal(size=(rows, len(names))) * 10.0 ** random.integers(0, 7, len(names))
    values = np.array(
        [[float(f"{v:.{d}f}") for v, d in zip(r, digits, strict=True)] for r in values]
    )
    values[:, 1:][random.random((rows, len(names) - 1)) < 0.1] = np.nan
    ids = [f"{number:05d}" for number in random.permutation(rows)]
    notes = random.choice(NOTES, rows).tolist()
    body = [
        [patient, *map(dialect.spell, row, digits), note]
        for patient, row, note in zip(ids, values, notes, strict=True)
    ]

    table = read_table(dialect.write(["id", *names, "note"], body))

    assert table.names == ["id", *names, "note"]
    assert table.columns["id"].written().tolist() == ids
    assert table.columns["note"].written().tolist() == notes
    np.testing.assert_array_equal(table.frame[names].to_numpy(), values)


def take_through_intake(data):
    """Raises nothing, whether the bytes make a cohort or are refused."""
    with contextlib.suppress(InputError):
        table = read_table(data)
        assert len(table) == len(table.frame) > 0
        suggested = suggest_settings(table)
        choices = CohortSettings("ill", ("yes",), missing="impute", background=suggested.background)
        for attempt in (suggested, choices):
            with contextlib.suppress(InputError):
                assert not build_cohort(table, attempt).measurements.isna().any(axis=None)


PIECES = [*b',;\t|" \n\r.-<e019a\0\xff\xc3', b"NA", b"1,5", b"\xff\xfe", b"sep=", b"Total", b"ill"]
pieces = st.sampled_from(
    [piece if isinstance(piece, bytes) else bytes([piece]) for piece in PIECES]
)
OPENINGS = [b"PK\x03\x04", b"PAR1\x15", b"$FL2", b"<stata_dta>", b"\xd0\xcf\x11\xe0"]


@settings(seeded, max_examples=300)
@given(st.binary(max_size=200) | st.lists(pieces, max_size=60).map(b"".join))
def test_arbitrary_bytes_raise_only_the_input_error(data):
    take_through_intake(data)


@settings(seeded, max_examples=12)
@given(st.sampled_from(OPENINGS), st.binary(max_size=600))
def test_arbitrary_bytes_behind_a_formats_opening_raise_only_the_input_error(opening, data):
    take_through_intake(opening + data)


WHOLE = [csv_bytes(ward(24).assign(sex=["f", "m"] * 12)), ward(24).to_parquet()]


@settings(seeded, max_examples=80)
@given(st.sampled_from(WHOLE), st.lists(st.tuples(st.floats(0, 1), pieces), max_size=8))
def test_a_damaged_table_raises_only_the_input_error(whole, damage):
    data = bytearray(whole)
    for where, piece in damage:
        start = int(where * len(data))
        data[start : start + len(piece)] = piece
    take_through_intake(bytes(data))
