import pytest

from eel_core.basics.errors import InputError
from eel_core.tables.sources import read_table
from tests.awkward import AWKWARD
from tests.cohort.tables import read, said

HEAD = """% A made-up ward, with 'quotes' and @data in a comment
@RELATION ward
@ATTRIBUTE 'blood sugar' REAL % mg/dL
@attribute ill{'not ill', ill}
@attribute note string
@attribute seen date "dd/MM/yyyy"

@DATA
"""


@pytest.mark.parametrize(("name", "width"), [("long_comment", 4), ("category_list", 5)])
def test_comments_and_category_lists_are_not_rows(name, width):
    table = read_table(AWKWARD / f"{name}.arff")
    assert table.frame.shape == (60, width)
    assert table.frame.iloc[0, :4].tolist() == [110.8, 107.4, 6.87, 0]


def test_quoted_missing_sparse_and_weighted_rows():
    rows = [
        r"""5.5, 'not ill', 'it\'s 5%, or so', "02/01/2020" % checked""",
        "% 1,2,3,4",
        "?,ill,?,?,",
        "{2 'a b', 3 03/01/2020}",
        "7\till\tx\t04/01/2020, {2}",
    ]
    table = read(HEAD + "\n".join(rows))
    assert table.frame.astype(object).fillna("").to_dict("list") == {
        "blood sugar": [5.5, "", 0, 7],
        "ill": ["not ill", "ill", "not ill", "ill"],
        "note": ["it's 5%, or so", "", "a b", "x"],
        "seen": ["2020-01-02", "", "2020-01-03", "2020-01-04"],
    }
    assert table.rows.tolist() == [9, 11, 12, 13]
    assert "weights" in said(table)


@pytest.mark.parametrize(
    ("row", "cause"), [("1,ill", "has 2 values"), ("{4 1}", "is not a sparse")]
)
def test_a_faulty_row_is_named(row, cause):
    with pytest.raises(InputError, match=f"Row 9 {cause}"):
        read(HEAD + row)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
def test_it_is_recognised_in_any_encoding(encoding, line_end):
    text = (HEAD + "1,ill,x,?").replace("\n", line_end)
    assert read(text.encode(encoding)).names == ["blood sugar", "ill", "note", "seen"]
