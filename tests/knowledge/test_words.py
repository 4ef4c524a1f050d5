"""The lists of words in `eel_core/knowledge/words/`, and what reads them."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path

import pytest

from eel_core.knowledge import words
from eel_core.knowledge.words import (
    age_or_sex,
    is_age_in_years,
    word_list,
    word_pattern,
    word_table,
)

CHECKOUT = Path(__file__).resolve().parents[2]
READERS = ("word_list", "word_pattern", "word_patterns", "word_table")
ENTRIES = {
    (path.stem, name): entry
    for path in words.FOLDER.glob("*.toml")
    for name, entry in tomllib.loads(path.read_text(encoding="utf-8")).items()
}


def texts(entry):
    if isinstance(entry, list | dict):
        parts = entry.values() if isinstance(entry, dict) else entry
        return [text for each in parts for text in texts(each)]
    return [entry] if isinstance(entry, str) else []


def names_asked_for(name, subject, module):
    """A name that is worked out may be any that its module spells, or that its f-string fits."""
    if isinstance(name, ast.Constant):
        return [name.value]
    known = [each for own, each in ENTRIES if own == subject]
    if isinstance(name, ast.JoinedStr):
        form = "".join(
            each.value if isinstance(each, ast.Constant) else ".+" for each in name.values
        )
        return [each for each in known if re.fullmatch(form, each)]
    spelt = {node.value for node in ast.walk(module) if isinstance(node, ast.Constant)}
    return [each for each in known if each in spelt]


@cache
def readings():
    """(reader, subject, name) for each call in the source."""
    found = set()
    for path in CHECKOUT.glob("eel_*/**/*.py"):
        source = path.read_text(encoding="utf-8")
        if not any(reader in source for reader in READERS):
            continue
        module = ast.parse(source)
        for node in ast.walk(module):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in READERS:
                if not isinstance(node.args[0], ast.Constant):  # one reader calling another
                    continue
                subject = node.args[0].value
                names = names_asked_for(node.args[1], subject, module)
                found |= {(node.func.id, subject, name) for name in names}
    return found


def test_every_list_is_used_and_every_list_that_is_used_exists():
    used, waiting = set(), [(subject, name) for _, subject, name in readings()]
    while waiting:
        if (key := waiting.pop()) not in used:
            used.add(key)
            references = words.REFERENCE.findall(" ".join(texts(ENTRIES.get(key))))
            waiting += [(other or key[0], each) for other, each in references]
    assert used == set(ENTRIES)


def test_every_pattern_compiles_and_every_list_has_words():
    for reader, subject, name in readings():
        read = getattr(words, reader)(subject, name)
        assert read, (subject, name)
        if reader == "word_table":
            assert all(map(re.compile, texts(read)))


def test_no_entry_leaves_a_bracket_for_the_next_to_close():
    """Joined, "cent(re" and "er)" would compile. So would a phrase that a space has cut in two."""
    plain = {(subject, name) for reader, subject, name in readings() if reader == "word_list"}
    for key in set(ENTRIES) - plain:
        entry = ENTRIES[key]
        for each in entry.values() if isinstance(entry, dict) else [entry]:
            assert all(map(re.compile, each.split() if isinstance(each, str) else texts(each))), key


def test_a_list_takes_in_those_that_it_refers_to():
    assert word_list("outcomes", "event") == (*word_list("outcomes", "dead"), "event")
    assert word_pattern("sites", "grouping").fullmatch("ethnicity code")
    assert re.fullmatch(word_table("scales", "scales")["severity"][0], "not at all")


@pytest.mark.parametrize(
    ("subject", "name", "fits", "does_not"),
    [
        ("sites", "visited", "ward", "ward visits"),
        ("people", "ancestry_label", "race of patient", "patient race"),
        ("measurements", "remarks", "nursing notes", "notes read"),
        ("measurements", "never_zero", "fasting glucose level", "glucosey"),
        ("dates", "occasion", "first admission", "readmission"),
        ("survey", "money", "netincome", "outcome"),
    ],
)
def test_an_entry_counts_only_where_its_list_says(subject, name, fits, does_not):
    pattern = word_pattern(subject, name)
    assert pattern.fullmatch(fits)
    assert not pattern.search(does_not)


def test_every_topic_belongs_to_a_group_and_every_group_has_known_topics():
    grouped = {topic for topics in word_table("topics", "groups").values() for topic in topics}
    assert grouped == set(ENTRIES["topics", "topics"]) >= set(word_table("topics", "medians"))


@pytest.mark.parametrize("form", ["name", "label", "mention"])
def test_age_and_sex_are_known_in_every_language_in_every_form(form):
    for trait in ("age", "sex"):
        assert {age_or_sex(word, form) for word in word_list("people", trait)} == {trait}
    assert {age_or_sex(word, form) for word in ("stage", "dosage", "sussex")} == {None}


def test_a_label_must_say_less_than_a_name_and_a_name_than_a_mention():
    forms = ("label", "name", "mention")
    assert [age_or_sex("age when first told", form) for form in forms] == [None, "age", "age"]
    assert [age_or_sex("mother s age", form) for form in forms] == [None, None, "age"]
    titles = ("age years", "age at entry", "age months", "age group")
    assert list(map(is_age_in_years, titles)) == [True, True, False, False]


def test_reading_a_table_does_not_load_the_clinical_map():
    program = (
        "from eel_core.cohort import build_cohort, read_table, suggest_settings\n"
        "from eel_core.knowledge.clinical import clinical_map\n"
        "table = read_table('tests/awkward/follow_up.csv')\n"
        "build_cohort(table, suggest_settings(table))\n"
        "assert clinical_map.cache_info().currsize == 0"
    )
    subprocess.run([sys.executable, "-c", program], cwd=CHECKOUT, check=True)
