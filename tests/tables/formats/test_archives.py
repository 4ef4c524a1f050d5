import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.tables import limits
from eel_core.tables.options import ReadOptions
from eel_core.tables.sources import read_tables
from tests.awkward import AWKWARD
from tests.cohort.tables import csv_bytes, read, said, ward, workbook_bytes

LARGE, SMALL = csv_bytes(ward(40)), csv_bytes(ward(20))


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(data):
    buffer, entry = io.BytesIO(), tarfile.TarInfo("./study/ward.csv")
    entry.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, tarred, lambda data: zipped({"a": data})]
STUDY = zipped(
    {
        "study/people.csv": SMALL,
        "study/labs.csv.gz": gzip.compress(LARGE),
        "study/README.txt": "Two tables, of people, and\nof results, by id, 2024\n",
        "study/protocol.pdf": "%PDF-1.4",
        "study/notes.txt": "Ask the ward first.\nThen wait.\n",
        "study/old.zip": zipped({"a.csv": SMALL}),
        "__MACOSX/study/._people.csv": b"\0\5\26\7",
    }
)


@pytest.mark.parametrize("name", ["table.csv.gz", "table.zip"])
def test_the_one_table_inside_is_read(name):
    (table,) = read_tables(AWKWARD / name)
    assert (table.name, table.frame.shape) == (name, (60, 4))
    assert table.frame.iloc[0].tolist() == [110.8, 107.4, 6.87, 0]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_table_equals_the_plain_one(pack):
    pd.testing.assert_frame_equal(read(pack(LARGE)).frame, read(LARGE).frame)


@pytest.mark.parametrize("pack", PACKERS)
def test_an_archive_that_is_cut_short_is_called_damaged(pack):
    with pytest.raises(InputError, match="archive is damaged"):
        read(pack(LARGE)[:-30])


@pytest.mark.parametrize("pack", PACKERS)
def test_an_archive_that_unpacks_too_far_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(pack(b"1,2\n" * 6_000))


def test_the_limit_is_on_all_files_together_whatever_they_declare(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20_000)
    member = gzip.compress(b"1,2\n" * 3_000) + gzip.compress(b"")
    assert len(read(zipped({"a.csv.gz": member}))) == 3_000
    with pytest.raises(InputError, match="unpacks to more"):
        read(zipped({"a.csv.gz": member, "b.csv.gz": member}))


def test_every_table_is_given_and_the_rest_is_named():
    people, labs = read_tables(STUDY, "study.zip")
    assert [(t.name, len(t)) for t in (people, labs)] == [("people.csv", 20), ("labs.csv.gz", 40)]
    assert (labs.sheets, labs.sheet) == (("people.csv", "labs.csv.gz"), "labs.csv.gz")
    assert all(name in said(people) for name in ("README", "protocol", "notes.txt", "old.zip"))
    assert "MACOSX" not in said(people)


def test_one_table_is_the_largest_unless_another_is_chosen():
    assert len(read(STUDY)) == 40
    assert "and not 'people.csv'" in said(read(STUDY))
    assert len(read(STUDY, sheet="People")) == 20
    assert [len(t) for t in read_tables(STUDY, "s", ReadOptions(sheets=["labs"]))] == [40]
    with pytest.raises(InputError, match=r"no table 'drugs'.*'people\.csv'"):
        read(STUDY, sheet="drugs")


def test_files_of_one_name_are_told_apart_by_their_folders():
    tables = read_tables(zipped({"2019/a.csv": SMALL, "2020/a.csv": LARGE}))
    assert [table.name for table in tables] == ["2019/a.csv", "2020/a.csv"]


def test_a_broken_table_is_named_and_not_skipped():
    with pytest.raises(InputError, match=r"archive's 'b\.parquet'.*damaged"):
        read_tables(zipped({"a.csv": SMALL, "b.parquet": b"PAR1\x15\0"}))


def test_a_password_and_an_archive_of_no_tables_are_refused():
    locked = bytearray(zipped({"a.csv": SMALL}))
    locked[locked.index(b"PK\1\2") + 8] |= 1
    with pytest.raises(InputError, match="password"):
        read(bytes(locked))
    with pytest.raises(InputError, match=r"no table.*'a\.pdf'"):
        read(zipped({"a.pdf": "%PDF-"}))
    with pytest.raises(InputError, match="within an archive"):
        read(gzip.compress(gzip.compress(SMALL)))


def test_a_workbook_gives_one_sheet_or_those_chosen():
    book = workbook_bytes(People=ward(20), Labs=ward(60), Drugs=ward(10))
    assert [table.sheet for table in read_tables(book)] == ["Labs"]
    tables = read_tables(book, "b.xlsx", ReadOptions(sheets=["People", "Drugs"]))
    assert [(t.name, len(t)) for t in tables] == [("b.xlsx: People", 20), ("b.xlsx: Drugs", 10)]
    assert tables[0].sheets == ("People", "Labs", "Drugs")
    assert not said(tables[0])


def test_a_limit_is_enforced_on_a_file_that_is_not_named_as_a_table(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 30)
    with pytest.raises(InputError, match=r"archive's 'b\.dat'.*30 rows"):
        read_tables(zipped({"a.csv": SMALL, "b.dat": LARGE}))
