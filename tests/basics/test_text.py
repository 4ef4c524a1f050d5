import html
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.text import cell, isolate, markdown, plotly, printable

OPEN, CLOSE = "\u2068", "\u2069"
MIXED = st.text("ab 1,-אבجد\u202e\u202c\u200f\u2066\u2067\u2068\u2069\n\x1b")


@pytest.mark.parametrize(
    "ordinary",
    ["radius_mean", "HbA1c (%)", "P-0042", "Größe", "Column 'x' has 3 cells (row 14: '1.99.')."],
)
def test_ordinary_text_is_left_alone(ordinary):
    assert markdown(ordinary) == plotly(ordinary) == cell(ordinary) == ordinary


@settings(derandomize=True)
@given(st.text("ab<>&;#$%{}/ =\"'0"))
def test_a_plotly_label_has_no_markup_and_decodes_to_what_was_typed(typed):
    label = plotly(typed)
    assert not any(mark in label for mark in ("<", ">", "$", "%{", "#0000"))
    assert html.unescape(label) == typed


@pytest.mark.parametrize(
    "formula", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\uff1d1"]
)
def test_a_formula_gains_an_apostrophe(formula):
    assert cell(formula) == "'" + formula


@pytest.mark.parametrize("harmless", ["-5", "+3.25", "a=b", "007", ""])
def test_a_cell_that_is_no_formula_is_unchanged(harmless):
    assert cell(harmless) == harmless


def test_terminal_escapes_and_line_breaks_do_not_survive():
    assert printable("a\x1b[2J\r\nb\ud800") == "a\ufffd[2J b\ufffd"


@settings(derandomize=True)
@given(MIXED)
def test_right_to_left_letters_end_up_inside_closed_isolates(typed):
    depth = 0
    for character in isolate(typed):
        kind = unicodedata.bidirectional(character)
        depth += {"FSI": 1, "PDI": -1}.get(kind, 0)
        assert depth in (0, 1)
        assert depth == 1 or kind not in ("R", "AL")
        assert kind not in ("RLO", "PDF", "RLI", "LRI")
    assert depth == 0


@settings(derandomize=True)
@given(MIXED)
def test_isolating_twice_changes_nothing(typed):
    assert isolate(isolate(typed)) == isolate(typed)


def test_a_right_to_left_name_is_isolated_whole_but_a_sentence_keeps_its_order():
    assert isolate("גיל 2") == f"{OPEN}גיל 2{CLOSE}"
    assert isolate("Linked to גיל, סוכר.") == f"Linked to {OPEN}גיל{CLOSE}, {OPEN}סוכר{CLOSE}."
