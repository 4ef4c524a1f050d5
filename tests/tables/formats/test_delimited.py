import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import read_table
from tests.cohort.tables import csv_bytes, read, said, ward

CLEAN = csv_bytes(ward(40)).decode()
HEADER, *ROWS = CLEAN.splitlines()


def lines(*parts):
    return "\n".join(parts) + "\n"


@pytest.mark.parametrize(
    ("text", "report"),
    [
        (lines("Ward 4, spring", "", HEADER, *ROWS), "above the table: row 1"),
        (lines("Exported,2024", "Rows,40", HEADER, *ROWS), "above the table: rows 1 and 2"),
        (lines("Who,Blood,Blood,Iron,Salt,End", HEADER, *ROWS), "above the table: row 1"),
        (lines(HEADER, ",mg/dL,mU/L,ng/mL,mmol/L,", *ROWS), "units or descriptions: row 2"),
        (lines(HEADER, ",-,-,-,-,", *ROWS), "units or descriptions: row 2"),
        (lines(HEADER, *ROWS[:5], "", ",,,,,", *ROWS[5:]), "blank: rows 7 and 8"),
        (lines(HEADER, *ROWS[:5], HEADER, *ROWS[5:]), "repeat of the header: row 7"),
        (lines(HEADER, *ROWS, "Total,4000,600,7000,5600,"), "footer: row 42"),
        (lines(HEADER, *ROWS, "Mean,1,2,3,4,", "Max,5,6,7,8,"), "footer: rows 42 and 43"),
        (lines(HEADER, *ROWS, "", "(40 rows affected)"), "footer: row 43"),
        (lines(HEADER, *ROWS, "Source: a, b, c, d, e, f, g, 2024"), "footer: row 42"),
        (lines(*(f"{line}," for line in (HEADER, *ROWS))), "blank, with no header: 'column 7'"),
        (lines("sep=:", CLEAN.replace(",", ":")), ""),
        (CLEAN.replace("\n", "\r\r\n") + "\x1a", ""),
        (CLEAN.replace(",", "    "), ""),
        (lines(*(", ".join(f'"{c}"' for c in line.split(",")) for line in (HEADER, *ROWS))), ""),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_what_surrounds_a_table_is_skipped_and_reported(text, report):
    table = read(text)
    pd.testing.assert_frame_equal(table.frame, read(CLEAN).frame)
    assert report in said(table)


def test_a_clean_file_has_nothing_to_report():
    assert read(CLEAN).findings == ()


def test_rows_keep_the_numbers_that_a_spreadsheet_shows():
    table = read(lines("Title", "", "a,b,note", '1,2,"two', 'lines"', "", "3,4,x", "5,6,y"))
    assert table.rows.tolist() == [4, 6, 7]


def test_a_file_without_a_header_keeps_its_first_row():
    table = read(lines(*ROWS))
    assert (len(table), table.names[0], table.find("last")) == (40, "column 1", "column 6")


def test_a_typo_in_the_first_row_does_not_make_it_a_header():
    assert len(read(lines("00001,9O.5x,12,800,140,no", *ROWS))) == 41


@pytest.mark.parametrize(
    "header", ["id,2019,2020,2021,2022,ill", "0,1,2,3,4,5", "id,1 week,2 week,3 week,6 week,ill"]
)
def test_a_header_of_numbers_is_recognised(header):
    assert read(lines(header, *ROWS)).names == header.split(",")


def test_the_user_can_say_where_the_header_is():
    assert read(lines("a,b", "c,d", "1,2", "3,4"), header_row=2).names == ["c", "d"]
    assert len(read(lines("0,1,2", "5,6,9", "3,1,4"), header_row=0)) == 3


def test_repeated_and_empty_headers_get_distinct_names():
    table = read(lines("a,a,,a (2)", "1,2,3,4", "5,6,7,8"))
    assert table.names == ["a", "a (3)", "column 3", "a (2)"]
    assert "'a (3)'" in said(table)


def test_a_last_patient_called_max_is_not_a_footer():
    assert len(read(lines("name,a,b", "Ann,1,2", "Bo,3,4", "Max,5,6"))) == 3


def test_last_rows_in_a_category_called_sd_are_not_a_footer():
    assert len(read(lines("response,a,b", "PD,1,2", "PR,3,4", "SD,5,6", "SD,7,8"))) == 4


def test_a_line_end_that_straddles_two_blocks_is_one_line_end():
    opening = b"a,b,note\r\n" + b"1,2,x\r\n" * 149_000
    table = read(opening + b"3,4,".ljust(2**20 - len(opening) - 1, b"y") + b"\r\n5,6,z\r\n")
    assert (table.findings, table.rows[-1]) == ((), 149_003)


def test_semicolons_inside_a_text_column_do_not_become_the_delimiter():
    assert read(csv_bytes(ward().assign(codes="I10;E11"))).names[-1] == "codes"


def test_row_names_as_r_writes_them_do_not_shift_the_header():
    table = read(lines('"a" "b"', '"1" 10 20', '"2" 11 21', '"3" 12 22'))
    assert table.frame["a"].tolist() == [10, 11, 12]


@pytest.mark.parametrize(
    ("row", "warning"), [("00999,90,12", "Fewer cells"), ("00999,90,5,12,800,140,", "More cells")]
)
def test_an_uneven_row_is_kept_with_a_warning_that_names_it(row, warning):
    table = read(lines(HEADER, *ROWS[:3], row, *ROWS[3:]))
    (finding,) = table.findings
    assert finding.warning
    assert finding.text.startswith(warning)
    assert finding.text.endswith("row 5")
    assert table.frame["glucose"][3] == 90


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n\n", "empty"),
        (HEADER, "no rows of data"),
        ("Dear colleague\nthank you for the letter.\n", "not a table"),
        ("<html><table><tr><td>1,2", "HTML"),
        ('[{"a": 1, "b": 2}]', "JSON"),
        (b"%PDF-1.7 1,2", "PDF"),
        (b"\x89PNG\r\n", "picture"),
        (b"\x1f\x8b\x08\x00", "Unpack"),
        (np.random.default_rng(0).bytes(5000), "binary data"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (lines(HEADER, *ROWS[:3], "00999,90,5,12,800,140,no", *ROWS[3:]), "Row 5 has more cells"),
        (lines("id,a,ill", "1,5,5,no", "2,6,5,yes", "3,7,5,no"), "Row 2 has more cells"),
        (lines(HEADER, *ROWS[:3], '00999,"90,12,800,140,no', *ROWS[3:]), "row 5 and is not closed"),
        (lines(HEADER, *ROWS[:3], '00999,90,12,800,140,"no', *ROWS[3:]), "row 5 and is not closed"),
        (lines(HEADER, *ROWS * 5, '9,"90,12,8,1,no', *ROWS * 5000), "row 202 and is not closed"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_file_that_cannot_be_read_gets_a_message_with_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-16-le", ["Größe", "血糖"]),
        ("utf-16-be", ["Größe", "血糖"]),
        ("utf-32", ["Größe", "血糖"]),
        ("cp1252", ["Größe (cm²)", "Créatinine µmol"]),
        ("cp1251", ["Глюкоза крови", "Артериальное давление"]),
        ("cp1250", ["Stężenie żelaza", "Ciśnienie tętnicze, białko"]),
        ("cp949", ["공복 혈당 수치", "인슐린의 농도"]),
        ("cp932", ["空腹時の血糖値", "インスリンの濃度"]),
    ],
)
def test_the_encoding_is_found_from_a_few_words_among_many_digits(encoding, names):
    frame = ward(500)[["glucose", "insulin"]].set_axis(names, axis=1)
    assert read(csv_bytes(frame).decode().encode(encoding)).names == names


def test_a_guessed_encoding_is_reported_and_can_be_overruled():
    data = "é,b\n1,2\n3,4\n".encode("cp1252")
    assert "cp1252" in said(read(data))
    assert read(data, encoding="cp1253").names[0] == "\N{GREEK SMALL LETTER IOTA}"


def test_one_stray_byte_does_not_spoil_a_utf8_file():
    assert read("é,ü,".encode() + b"\xe4\n1,2,3\n4,5,6\n").names == ["é", "ü", "ä"]


def test_a_path_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match=r"'gone\.csv': no such file"):
        read_table(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "# " + CLEAN.replace(",", " "),
        lines(*("\t".join(line.rsplit(",", 1)).replace(",", "  ") for line in [HEADER, *ROWS])),
        lines(
            "@relation w", *(f"@attribute '{n}' real" for n in HEADER.split(",")), "@data", *ROWS
        ),
    ],
    ids=["commented header", "spaces and tabs", "ARFF"],
)
def test_files_of_numerical_programs_equal_their_clean_twin(text):
    pd.testing.assert_frame_equal(read(text).frame, read(CLEAN).frame)
