import pytest

from eel_core.tables.sources import read_table
from tests.awkward import AWKWARD
from tests.cohort.tables import read, said
from tests.shared_data import shared_table

BODY = "".join(f"{row},5.{row},1{row}0,6.{row},1{row}5,{row % 2}\n" for row in range(1, 9))
JOINED = ["id", "Before a", "Before b", "After a", "After b", "ill"]


def test_a_repeated_name_takes_its_group():
    table = read_table(AWKWARD / "two_row_header.csv")
    assert table.columns["Month 12 glucose"].numbers[0] == 93.3
    assert (table.names[1], table.names[-1], len(table)) == ("Baseline glucose", "disease", 60)
    assert [table.find(old) for old in ("glucose", "glucose (2)")] == table.names[1:4:2]


@pytest.mark.parametrize(
    "header",
    [
        ",Before,,After,,\nid,a,b,a,b,ill",
        ",,Before,,After,\nid,a,b,a,b,ill",
        ",Before,Before,After,After,\nid,a,b,a,b,ill",
        ",Before,,After,,\nWard 4\n\nid,a,b,a,b,ill",
        "id,Before,,After,,ill\n,a,b,a,b,",
        "id,Before,Before,After,After,ill\n,a,b,a,b,",
        "Ward 4\n\n,Before,,After,,\nid,a,b,a,b,ill\n,mg/dL,mg/dL,mg/dL,mg/dL,",
    ],
)
def test_every_way_to_write_two_rows_gives_the_same_names(header):
    table = read(f"{header}\n{BODY}")
    assert (table.names, len(table)) == (JOINED, 8)
    assert "Joined as one header" in said(table)


def test_distinct_names_and_names_under_a_title_take_no_group():
    assert read(f",Before,,After,,\nid,a,b,c,d,ill\n{BODY}").names == ["id", *"abcd", "ill"]
    assert read(f"Ward 4\nid,a,b,a,d,ill\n{BODY}").names == ["id", "a", "b", "a (2)", "d", "ill"]


def test_merged_cells_of_a_workbook_are_groups():
    table = read_table(shared_table("messy_bp.xlsx"))
    assert [table.columns[f"Visit {visit} HR"].numbers[0] for visit in (1, 2, 3)] == [89, 82, 77]


@pytest.mark.parametrize("corner", ["feature", ""])
@pytest.mark.parametrize("form", ["S{:03}", "1{:05}", "{}", "TCGA-A{}-01"])
def test_patients_in_columns_keep_their_ids_and_every_row(corner, form):
    ids = [form.format(3 * place + 1) for place in range(30)]
    rows = {
        "sex": ["male", "female"] * 15,
        "ill": ["yes", "no", "no"] * 10,
        **{
            name: [f"{place}.5" for place in range(30)] for name in ("urea", "ldl", "Total protein")
        },
    }
    table = read("\n".join(",".join([name, *row]) for name, row in {corner: ids, **rows}.items()))
    assert table.names[1:] == ids
    assert table.columns[table.names[0]].written().tolist() == list(rows)
