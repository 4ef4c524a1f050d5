"""Exports of portals, laboratories and statistical packages, by the route that `eel run` takes.

Each kind has a file in tests/awkward, and another of a different shape that is simulated here.
"""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings
from eel_core.commands.run import read_cohort
from eel_core.study import Roles, StudySettings, assemble
from eel_core.study.files import read_files
from tests.awkward import AWKWARD
from tests.cohort.tables import SAMPLES, csv_bytes, read, said, ward
from tests.tables.conftest import in_this_process  # noqa: F401
from tests.tables.formats.test_r_data import r, rds, words

pytestmark = pytest.mark.usefixtures("in_this_process")

PROBES = [f"P{number}_at" for number in range(20)]


def taken_in(*files, diagnosis="ill", **roles):
    """The cohort and the study of files in tests/awkward, or of texts and bytes."""

    def source(at, file):
        if isinstance(file, bytes):
            return f"file{at}", file
        return source(at, file.encode()) if "\n" in file else AWKWARD / file

    sources = [source(*each) for each in enumerate(files)]
    roles |= {"outcome": "survival"} if "time" in roles else {}
    chosen = Settings(cohort=CohortSettings(diagnosis, **roles), method=MethodSettings("auto"))
    cohort, _, study = read_cohort(sources, None, chosen, True)
    return cohort, study


def counts(cohort):
    return int((cohort.diagnosis == 1).sum()), int((cohort.diagnosis == 0).sum())


def gaps(study, name):
    return len(study) - study.columns[name].filled


def tabbed(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def test_a_portals_clinical_file_has_its_header_under_the_notes():
    roles = {"diagnosis": "OS_STATUS", "disease": ("1:DECEASED",), "time": "OS_MONTHS"}
    cohort, study = taken_in("portal_clinical.txt", **roles)
    assert study.columns["OS_STATUS"].values.value_counts().tolist() == [101, 99]
    assert (len(study), gaps(study, "STAGE"), gaps(study, "SMOKER")) == (200, 12, 20)
    assert sum(counts(cohort)) == 169
    assert list(cohort.measurements) == ["AGE", "SEX", "STAGE", "SMOKER", "GLUCOSE", "LDL"]
    assert cohort.measurements["STAGE"].cat.ordered
    assert study.columns["STAGE"].description == "Tumour stage"


def test_a_tcga_file_has_two_more_rows_under_its_header():
    frame = ward(60).assign(
        id=[f"TCGA-A{row % 7}-{1000 + row}" for row in range(60)],
        nodes=["[Not Available]"] * 20 + list(range(40)),
        receptor=["Positive", "Negative", "Positive", "[Not Evaluated]", "'--"] * 12,
    )
    names = ["bcr_patient_barcode", *frame.columns[1:]]
    older = [names[0], *(f"{name}_value" for name in names[1:])]
    codes = ["CDE_ID:2003301", "CDE_ID:", *(f"CDE_ID:{at}" for at in range(len(names) - 2))]
    cohort, study = taken_in(tabbed(names, older, codes, *frame.to_numpy()))
    assert (study.names, len(study), cohort.report.id_name) == (names, 60, names[0])
    assert (gaps(study, "nodes"), gaps(study, "receptor")) == (20, 24)
    assert not len(study.columns["nodes"].unreadable)


@pytest.mark.parametrize("title", ["", "Our study\n\n"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_portals_file_may_have_been_titled_rearranged_and_typed_in(title, step):
    text = (AWKWARD / "portal_clinical.txt").read_text(encoding="utf-8").replace("Male", "male.", 1)
    table = read(title + tabbed(*(line.split("\t")[::step] for line in text.splitlines())))
    assert (len(table), table.columns["SEX"].distinct) == (200, 2)
    assert table.columns["PATIENT_ID"].description == "Patient code"


def test_a_header_that_begins_with_a_hash_is_still_the_header():
    assert read("# made by hand\n#id,urea\n1,5.5\n2,6.5\n").names == ["#id", "urea"]


@pytest.mark.parametrize(
    ("files", "others"),
    [(("omics_calls.csv", "omics_samples.csv"), []), (("series_matrix.txt",), ["age"])],
)
def test_a_matrix_of_probes_meets_its_samples(files, others):
    cohort, study = taken_in(*files, diagnosis="disease")
    assert counts(cohort) == (69, 91)
    assert sorted(cohort.measurements) == sorted(PROBES + others)
    assert study.frame["P1_at"][:3].tolist() == [2.15, 5.13, 5.0]
    assert not [each for each in study.findings if each.warning]


VALUES = np.random.default_rng(0).normal(8, 1, (25, 60)).round(3)
GENES = [f"{letter}GF{at}" for at, letter in enumerate("ABCDE" * 5)]
ILL = ["yes", "no", "no"] * 20
BARCODES = [f"TCGA-{'ABCDEF'[at % 6]}{'LMNOP'[at % 5]}-{at:04}-01" for at in range(60)]


def matrix(corner, names, ids, beside=()):
    """`beside` holds the header and the cell of each column that follows a sample's values."""
    header = [cell for each in ids for cell in (each, *(h.format(each) for h, _ in beside))]
    rows = [[cell for v in row for cell in (v, *(c for _, c in beside))] for row in VALUES]
    return tabbed([*corner, *header], *([*a, *b] for a, b in zip(names, rows, strict=True)))


def sheet(ids):
    return tabbed(["sample", "ill"], *list(zip(ids, ILL, strict=True))[::-1])


SHAPES = {
    "numbered samples with calls": (
        matrix(
            ["Gene Description", "Gene Accession Number"],
            [("a growth factor", gene) for gene in GENES],
            [*range(31, 61), *range(1, 31)],
            [("call", "P")],
        ),
        [*range(31, 61), *range(1, 31)],
    ),
    "detection p-values": (
        matrix(
            ["ID_REF"], zip(GENES), [f"B{at}.AVG_Signal" for at in range(60)], [("{}.Pval", 0.01)]
        ).replace(".AVG_Signal.Pval", ".Detection Pval"),
        [f"B{at}" for at in range(60)],
    ),
    "GCT": (
        "#1.2\n25\t60\n" + matrix(["Name", "Description"], [(g, "na") for g in GENES], BARCODES),
        BARCODES,
    ),
    "calls without headers": (matrix(["probe"], zip(GENES), BARCODES, [("", "A")]), BARCODES),
    "written by R": (
        matrix([""], zip(GENES), [each.replace("-", ".") for each in BARCODES]),
        BARCODES,
    ),
    "under row numbers": (matrix(["", "gene"], enumerate(GENES, 1), BARCODES), BARCODES),
    "featureCounts": (
        "# Program:featureCounts\n"
        + matrix(
            ["Geneid", "Chr", "Start", "End", "Strand", "Length"],
            [(gene, 1, 100 * at, 100 * at + 50, "+", 50) for at, gene in enumerate(GENES)],
            BARCODES,
        ),
        BARCODES,
    ),
}


def assert_matrix(cohort, study, names=GENES):
    assert (list(cohort.measurements), counts(cohort)) == (names, (20, 40))
    rows = study.frame.set_index(names[0]).loc[VALUES[0]]
    np.testing.assert_array_equal(rows[names[1:]].to_numpy().T, VALUES[1:])
    assert rows["ill"].tolist() == ILL


@pytest.mark.parametrize("shape", SHAPES)
def test_matrices_of_other_shapes_give_the_same_patients(shape):
    values, ids = SHAPES[shape]
    assert_matrix(*taken_in(values, sheet(ids)))


def test_a_portals_samples_lead_from_its_matrix_to_its_patients():
    people = [each.removesuffix("-01") for each in BARCODES]
    values = matrix(["Hugo_Symbol", "Entrez_Gene_Id"], zip(GENES, range(25), strict=True), BARCODES)
    samples = tabbed(["PATIENT_ID", "SAMPLE_ID"], *zip(people, BARCODES, strict=True))
    patients = tabbed(["PATIENT_ID", "ill"], *list(zip(people, ILL, strict=True))[::-1])
    assert_matrix(*taken_in(values, samples, patients))


def series(values):
    """Every fourth sample lacks its age, so that its later tags move up a line."""
    tags = [[f"age (years): {40 + at}"] * bool(at % 4) + [f"ill: {ILL[at]}"] for at in range(60)]
    tags = [[*each, "Sex: F; smoker (0: no, 1: yes): 0", ""] for each in tags]
    lines = [
        ["!Series_title", '"Simulated, and ""ragged"""'],
        [],
        ["!Sample_title", *(f'"liver_{at}"' for at in range(60))],
        ["!Sample_geo_accession", *(f'"GSM{900 + at}"' for at in range(60))],
        ["!Sample_submission_date", *['"Jan 01 2020"', '"Feb 02 2020"'] * 30],
        *(["!Sample_characteristics_ch1", *(f'"{t[line]}"' for t in tags)] for line in range(3)),
        ["!series_matrix_table_begin"],
    ]
    return tabbed(*lines) + values + "!series_matrix_table_end\n"


def test_a_gzipped_series_with_ragged_tags_and_numbered_probes():
    probes = [str(7892501 + at) for at in range(25)]
    text = series(matrix(['"ID_REF"'], zip(probes), [f'"GSM{900 + at}"' for at in range(60)]))
    cohort, study = taken_in(gzip.compress(text.encode()), ignore=("age (years)",))
    assert_matrix(cohort, study, probes)
    assert (gaps(study, "age (years)"), gaps(study, "Sex")) == (15, 0)
    assert study.columns["smoker (0: no, 1: yes)"].numbers.tolist() == [0] * 60
    with pytest.raises(InputError, match="cut short"):
        taken_in(text[:-300])


def test_a_series_without_values_lends_its_titles_to_a_file_of_counts():
    text = series(tabbed(['"ID_REF"', *(f'"GSM{900 + at}"' for at in range(60))]))
    values = matrix(["gene_id"], zip(GENES), [f"liver_{at}" for at in range(60)])
    assert_matrix(*taken_in(text, values, ignore=("age (years)",)))


def test_new_patients_come_as_a_series_too():
    _, study = taken_in("series_matrix.txt", diagnosis="disease")
    tables = read_files([AWKWARD / "series_matrix.txt"])
    new = assemble(tables, study.settled, Roles(study.id, "disease"), new_patients=True)
    assert new.frame.equals(study.frame)


def test_ignorado_is_no_control_and_a_record_number_no_cause():
    cohort, study = taken_in("ignorado.csv", diagnosis="obito", disease=("SIM",))
    assert study.columns["obito"].values.value_counts().to_dict() == {"NÃO": 127, "SIM": 77}
    assert (len(study), gaps(study, "obito"), counts(cohort)) == (240, 36, (59, 116))
    assert list(cohort.measurements) == ["idade", "sexo", "asma", "glicose", "ldl"]
    assert cohort.report.id_name == "prontuario"


@pytest.mark.parametrize(
    ("record", "yes", "no", "unknown"),
    [
        ("Nº historia clínica", "Sí", "No", "Se desconoce"),
        ("N° de dossier", "OUI", "NON", "NON RENSEIGNÉ"),
        ("Numero cartella", "Sì", "No", "Non noto"),
        ("Aufnahmenummer", "ja", "nein", "keine Angabe"),
    ],
)
def test_other_languages_in_windows_1252(record, yes, no, unknown):
    frame = ward(90).assign(id=np.random.default_rng(0).permutation(90) * 731 + 10_000)
    frame = frame.assign(ill=[yes, no, unknown] * 30).rename(columns={"id": record})
    cohort, _ = taken_in(csv_bytes(frame).decode().encode("cp1252"), blank="control")
    assert (counts(cohort), cohort.report.id_name) == ((30, 30), record)


def test_a_group_that_is_merged_downwards_holds_for_its_rows():
    cohort, study = taken_in("merged_group.xlsx", diagnosis="Group")
    assert counts(cohort) == (60, 140)
    assert "merged down" in said(study)


def test_merged_cells_fill_neither_the_header_nor_blank_rows_nor_other_gaps():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    rows = [["ward", "Urea", None], [None, "before", "after"], ["A", 1.5, 2.5], [None, None, 3.5]]
    for row in ([], *rows, [], [None, 4.5, 5.5], ["B", 6.5, 7.5], [None, 8.5, 9.5]):
        book.active.append([None, *row])
    for cells in ("B2:B3", "C2:D2", "B4:B7"):
        book.active.merge_cells(cells)
    book.save(buffer)
    assert read(buffer.getvalue()).frame.fillna(0).to_dict("list")["Urea before"][:2] == [1.5, 0]
    assert read(buffer.getvalue()).columns["ward"].text.to_pylist() == [*"AAAB", None]


def test_merged_cells_of_an_open_document():
    def row(first, number):
        value = f'office:value-type="float" office:value="{number}"'
        return f"<table:table-row><table:table-cell {value}/>{first}</table:table-row>"

    spanned = '<table:table-cell table:number-rows-spanned="2" office:value-type="float" '
    cells = [f'{spanned}office:value="7"/>', "<table:covered-table-cell/>", "<table:table-cell/>"]
    rows, buffer = "".join(map(row, cells, (1.5, 2.5, 3.5))).encode(), io.BytesIO()
    with zipfile.ZipFile(next(SAMPLES.glob("*.ods"))) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            before, end, after = old.read(name).rpartition(b"</table:table-row>")
            new.writestr(name, before + end + (end and rows) + after)
    glucose = read(buffer.getvalue()).columns["glucose"].numbers
    np.testing.assert_array_equal(glucose[-3:], [7, 7, np.nan])


def test_a_laboratorys_flags_and_limits_are_set_aside_as_such():
    cohort, _ = taken_in("lab_wide.csv", diagnosis="Angina")
    assert counts(cohort) == (92, 148)
    assert list(cohort.measurements) == ["Age", "Sex", "Glucose", "LDL", "CRP"]
    reasons = cohort.report.set_aside
    assert [name for name in reasons if "flag on" in reasons[name]] == [
        f"{test} flag" for test in ("Glucose", "LDL", "CRP")
    ]
    assert sum("reference range" in each for each in reasons.values()) == 3


def test_other_flags_and_multiples_of_a_limit_are_analysed():
    frame, random = ward(), np.random.default_rng(1)
    frame.insert(2, "Flag", np.where(frame.glucose > 140, "H", "N"))
    frame.insert(3, "LLN", random.choice([65, 70], 120))
    frame = frame.assign(
        abnormal_sodium=(frame.sodium > 145) * 1,
        asthma_flag=random.integers(0, 2, 120),
        alt_x_uln=random.uniform(0.2, 3, 120).round(2),
    )
    cohort, _ = taken_in(csv_bytes(frame))
    assert list(cohort.report.set_aside) == ["Flag", "LLN", "abnormal_sodium"]
    cohort, study = taken_in(csv_bytes(frame), diagnosis="Flag", disease=("H",), measure=("LLN",))
    assert ("Flag" in study.bookkeeping, "LLN" in cohort.measurements) == (False, True)


def test_a_transport_file_gives_each_of_its_tables():
    assert [len(each) for each in read_files([AWKWARD / "two_members.xpt"])] == [120, 120]
    cohort, _ = taken_in("two_members.xpt", diagnosis="disease")
    assert counts(cohort) == (69, 51)
    assert {"glucose", "ldl"} <= set(cohort.measurements)


@pytest.mark.parametrize("version", [5, 8])
def test_tables_of_text_and_of_no_rows_in_a_transport_file(version, tmp_path):
    frame, members = ward(61), []
    for name, part in {
        "DX": frame[["id", "ill"]],
        "AE": frame[:1],
        "LB": frame.iloc[:, :3],
    }.items():
        path = tmp_path / name
        pyreadstat.write_xport(part, str(path), table_name=name, file_format_version=version)
        members.append(path.read_bytes())
    members[1] = members[1][:-80]
    data = members[0] + b"".join(each[240:] for each in members[1:])
    assert [each.sheet for each in read_files([("t", data)])] == ["DX", "LB"]
    assert taken_in(data)[1].frame["insulin"].tolist() == frame.insulin.tolist()


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(300, 7919))
def test_a_transport_file_cut_anywhere_but_after_whole_rows_and_records_is_refused(size):
    # The rows have 24 bytes, and the two tables' first are at 1,200 and 5,040.
    if size % 80 or (size - (1200 if size <= 4080 else 5040)) % 24:
        with pytest.raises(InputError, match="cut short"):
            read_files([("t", (AWKWARD / "two_members.xpt").read_bytes()[:size])])


def test_the_history_is_missing_where_its_form_was_not_opened_or_says_unknown():
    cohort, study = taken_in("checkboxes.csv", diagnosis="disease", missing="impute")
    assert [gaps(study, f"history___{code}") for code in (1, 2)] == [50 + 33] * 2
    assert list(cohort.measurements) == ["glucose", "ldl", "history___1", "history___2"]


@pytest.mark.parametrize(
    ("boxes", "states"),
    [
        (["Drugs (choice=Statin (any))", "Drugs (choice=Don't know)"], ["Unchecked", "Checked"]),
        (["drugs___1", "drugs____99"], [0, 1]),
    ],
)
def test_where_no_form_is_marked_complete_its_entries_tell_that_it_was_opened(boxes, states):
    rows = [(70, 1, 0), (80, 0, 0), ("", 0, 0), (90, 0, 1), (60, 1, 1)]
    rows = [[at, w, states[a], states[b], 0] for at, (w, a, b) in enumerate(rows)]
    study = assemble(read(tabbed(["record_id", "weight", *boxes, "drugs_complete"], *rows)))
    assert (study.columns[boxes[0]].values.codes >= 0).tolist() == [True, True, False, False, True]
    assert boxes[1] in study.bookkeeping


def test_a_new_patient_who_ticked_nothing_in_a_complete_form_has_none():
    table = read("record_id,drugs___1,drugs___2,drugs_complete\n1,0,0,2\n")
    assert assemble(table, new_patients=True).frame.iloc[0].tolist() == [1, 0, 0, 2]


def test_parquet_keeps_its_durations_and_categories():
    cohort, study = taken_in("typed_columns.parquet", diagnosis="died", time="followed")
    assert (counts(cohort), study.columns["followed"].numbers[0]) == ((117, 123), 338)
    grade, regimen = (cohort.measurements[name].cat for name in ("grade", "regimen"))
    assert (grade.ordered, *grade.categories) == (True, "trace", "patchy", "confluent", "dense")
    assert (regimen.ordered, len(regimen.categories)) == (False, 12)


def test_categories_in_row_groups_without_pandas_notes():
    codes, buffer = pa.array([2, 1, 0] * 40, pa.int8()), io.BytesIO()
    columns = {
        "rash": pa.DictionaryArray.from_arrays(codes, ["spots", "patches", "all"], ordered=True),
        "dose": pa.array(["0.5", "2", "1", "4"] * 30).dictionary_encode(),
        "children": pa.array(["0", "1", "2", "3", "4"] * 24),
        "wait": pa.array([None, *range(0, 119 * 3600, 3600)], pa.duration("s")),
    }
    table = pa.table({**ward().to_dict("list"), **columns})
    pq.write_table(table, buffer, row_group_size=50)
    cohort, study = taken_in(buffer.getvalue())
    assert list(cohort.measurements["rash"].cat.categories) == ["spots", "patches", "all"]
    assert list(cohort.measurements.select_dtypes("category")) == ["rash", "dose"]
    np.testing.assert_array_equal(study.columns["wait"].numbers[[0, 13]], [np.nan, 0.5])


def r_frame(**columns):
    (rows,) = {len(values) for _, values, _ in columns.values()}
    vectors = [r(kind, values, **attributes) for kind, values, attributes in columns.values()]
    names, numbers = words(*columns), r("integer", range(1, rows + 1))
    return rds(r("list", vectors, names=names, rows=numbers, is_a=words("data.frame")))


def test_an_r_factor_of_numbers_is_a_category_unless_it_is_ordered_or_a_measurement():
    def factor(codes, levels, *classes):
        return "integer", codes, {"levels": words(*levels), "is_a": words(*classes, "factor")}

    random = np.random.default_rng(0)
    data = r_frame(
        ill=factor([1, 2] * 60, "01"),
        protocol=factor(random.integers(1, 4, 120), ["10", "20", "30"]),
        grade=factor(random.integers(1, 4, 120), "123", "ordered"),
        urea=factor(random.integers(1, 61, 120), [f"{at}.5" for at in range(60)]),
    )
    cohort, _ = taken_in(data)
    assert (list(cohort.measurements), counts(cohort)) == (["protocol", "grade", "urea"], (60, 60))
    assert list(cohort.measurements.select_dtypes("category")) == ["protocol"]


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Pacific/Auckland", "America/Los_Angeles"])
def test_a_visit_on_the_day_of_diagnosis_is_not_before_it_in_any_zone(zone, is_named):
    days = pd.to_datetime(["2020-01-10", "2020-07-10"] * 12)
    seconds = days.tz_localize(zone).as_unit("s").astype("int64")
    clock = {"is_a": words("POSIXct", "POSIXt"), "tzone": words(zone * is_named)}
    data = r_frame(
        id=("integer", np.repeat(range(12), 2), {}),
        visit_date=("double", seconds, clock),
        urea=("double", [5.5, 9.5] * 12, {}),
        ill=("integer", [1, 1, 0, 0] * 6, {}),
        diagnosed=("double", [18453, 18453, np.nan, np.nan] * 6, {"is_a": words("Date")}),
    )
    study = assemble(read(data), StudySettings(visits="last"), Roles("id", "ill"))
    assert study.frame["urea"].tolist() == [5.5, 9.5] * 6
    assert read(data).frame["visit_date"].tolist() == ["2020-01-10", "2020-07-10"] * 12
