"""The clinical map's files, and the schema that checks them."""

from collections import Counter

import pytest

from eel_core.knowledge.clinical import FOLDER, End, clinical_map
from tools.check_map import disagreements, faults

SMALL = """
[states.age]
name = "Age"
kind = "background"
low.names = ["Young"]
high.names = ["Old"]

[states.tablet]
name = "Iron tablet"
kind = "treatment"
given_for = ["low iron"]
present.names = ["Iron tablet"]

[states.iron]
name = "Iron stores"
kind = "body"
low.names = ["Iron deficiency"]
high.names = ["Iron excess"]
high.causes = { tablet = "It is made of iron." }
high.disputed = { "low blood" = "Only in some kinds." }

[states.blood]
name = "Haemoglobin"
kind = "body"
low.names = ["Anaemia"]
low.causes = { "low iron" = "Iron is needed to make haem." }
high.names = ["Polycythaemia"]

[measurements.ferritin]
name = "Ferritin"
shows = "high iron"
loinc = ["2276-4"]
units = { "ng/mL" = 1, "pmol/L" = 0.445 }
possible = [0, 100000]
typical = 90
usual = [15, 300]
"""


def folder_of(path, text):
    (path / "small.toml").write_text(text, encoding="utf-8")
    return path


def test_the_built_in_map_is_sound():
    assert faults() == disagreements() == []


def test_a_small_map_is_sound_and_is_read_as_written(tmp_path):
    assert faults(folder_of(tmp_path, SMALL)) == []
    known = clinical_map(tmp_path)
    assert [arrow.cause for arrow in known.into(End("blood", -1))] == [End("iron", -1)]
    assert [arrow.cause for arrow in known.into(End("iron", 1))] == [End("tablet", 1)]
    assert (End("blood", -1), End("iron", 1)) in known._doubted
    assert known.measurements["ferritin"].names == ("Ferritin", "2276-4")


def test_the_quick_copy_of_a_map_is_never_stale_or_believed_if_damaged(tmp_path):
    read = clinical_map.__wrapped__
    known = read(folder_of(tmp_path, SMALL))
    assert vars(read(tmp_path)) == vars(known)
    [copy] = tmp_path.glob("*/*.json")
    copy.write_bytes(copy.read_bytes()[:100])
    assert vars(read(tmp_path)) == vars(known)
    edited = read(folder_of(tmp_path, SMALL.replace("90", "91")))
    assert (edited.measurements["ferritin"].typical, edited.edition == known.edition) == (91, False)


def test_a_part_cannot_exceed_its_whole_whatever_else_their_titles_say():
    titles = ["hdl cholesterol", "ldl cholesterol", "cholesterol", "night dbp", "night sbp", "age"]
    assert clinical_map().bounded_pairs(dict(zip("abcdef", titles, strict=True))) == [
        ("a", "c"),
        ("b", "c"),
        ("d", "e"),
    ]


@pytest.mark.parametrize(
    ("written", "instead", "said"),
    [
        ("typical = 90", "typical = ", "line"),
        ("typical = 90", "", "'typical' is a required"),
        ("usual =", "usal =", "'usal' was unexpected"),
        ('"background"', '"backdrop"', "states.age.kind"),
        ("It is made of iron.", "", "too short"),
        ('high.names = ["Old"]', "", "both `low` and `high`"),
        ('given_for = ["low iron"]', "", "a treatment has `given_for`"),
        ('["low iron"]', '["low zinc"]', "no state 'zinc'"),
        ('{ "low iron" =', '{ "low zinc" =', "no state 'zinc'"),
        ('{ "low iron" =', "{ iron =", "'iron' is not an end"),
        ('{ "low iron" =', '{ "high age" =', "no arrow may come from 'high age'"),
        ('{ "low iron" =', '{ "high blood" =', "no arrow may come from 'high blood'"),
        ('{ "low blood" =', "{ tablet =", "both established and disputed"),
        ('"high iron"', '"high tablet"', "'high tablet' is not an end"),
        ("[15, 300]", "[300, 15]", "the lower end first"),
        ("typical = 90", "typical = -1", "within `possible`"),
        ('"ng/mL" = 1', '"ng/mL" = 2', "first unit's factor"),
        ("0.445", "0", "units"),
        ("2276-4", "2276-5", "check digit"),
        ("typical = 90", "typical = 90\nper_mole.g = 5", "need `mentions`"),
        ("typical = 90", "typical = 90\nmentions = ['(']", "not a pattern"),
        ("typical = 90", "typical = 90\nmentions = ['f']\nat_most = 'x'", "no measurement 'x'"),
    ],
)
def test_a_planted_fault_is_found_with_its_file(tmp_path, written, instead, said):
    assert SMALL.count(written) == 1
    [fault] = faults(folder_of(tmp_path, SMALL.replace(written, instead)))
    assert fault.startswith("small.toml: ")
    assert said in fault


def test_an_entry_in_two_files_is_a_fault(tmp_path):
    (tmp_path / "again.toml").write_text(SMALL[SMALL.index("[measurements") :], encoding="utf-8")
    assert faults(folder_of(tmp_path, SMALL)) == ["small.toml: ferritin is also in again.toml"]


def test_the_map_covers_general_adult_medicine():
    known = clinical_map()
    kinds = Counter(state.kind for state in known.states.values())
    explained = {arrow.effect for arrow in known.arrows if arrow.established}
    assert len(known.measurements) >= 300
    assert len(explained) >= 200
    least = {"disease": 60, "treatment": 35, "habit": 20, "exposure": 8, "social": 8}
    assert all(kinds[kind] >= count for kind, count in least.items())
    systems = "blood kidney liver hormones metabolism electrolytes heart lungs inflammation bone"
    assert {*systems.split(), "nutrition"} <= {path.stem for path in FOLDER.glob("*.toml")}


def test_every_file_says_who_wrote_it():
    for path in FOLDER.glob("*.toml"):
        opening = path.read_text(encoding="utf-8").partition("\n\n")[0]
        assert "Model-written" in opening, path.name
        assert "No clinician has reviewed" in opening, path.name
