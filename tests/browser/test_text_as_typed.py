"""The escaping, judged by the renderers that it is written for."""

import json
import random
import sys

import plotly.graph_objects as go
import pytest
from playwright.sync_api import expect

from eel_core.basics.text import plotly
from tests.browser.driving import new_page, wait_idle
from tests.browser.server import start_server

SHORTCUTS = [
    *("![x](picture.png)", "[x](y)", "<b>x</b>", "<br>", "&amp;", "&#65;", "`x`"),
    *("**x**", "_x_", "a_b_c", "__init__", "~x~", "~~x~~", "$x$", "$$x$$", "[^1]", "a|b", "a\\"),
    *(":smile:", ":+1:", ":streamlit:", ":material/home:", ":red[x]", ":help[]", "::x", "a:b"),
    *("http://a.example", "www.a.example", "a@b.example", "<http://a.example>", "%{x}", "#000001"),
    *("a -> b", "a <- b", "a <-> b", "a -- b", "a >= b", "a <= b", "a ~= b", "a --> b"),
    *("# x", "x #", "> x", "- x", "+ x", "1. x", "1) x", "---", "===", "[ ] x", "=1+1"),
]
PIECES = [*"\\`*_{}[]()<>#+-.!|~$&:;@=/%^'\"", "a", "1", " ", "www", "smile", "http://", "red"]
SCRIPT = """
import json, pathlib
import streamlit as st
from eel_core.basics.text import markdown

texts = json.loads(pathlib.Path("texts.json").read_text())
st.container(key="body").markdown("\\n\\n".join(map(markdown, texts)))
st.container(key="bold").markdown("\\n\\n".join(f"Is **{markdown(t)}**: yes" for t in texts))
st.radio("Labels", texts[:80], format_func=markdown, key="labels")
st.container(key="order").markdown(f"{markdown('סוכר')} 5 {markdown(chr(0x202E) + 'x')} ab")
"""
LEFT_EDGES = """(paragraph, marks) => marks.map(mark => {
  const range = document.createRange(), at = paragraph.textContent.indexOf(mark);
  range.setStart(paragraph.firstChild, at);
  range.setEnd(paragraph.firstChild, at + 1);
  return range.getBoundingClientRect().left;
})"""


def texts():
    draw = random.Random(0)
    jumbles = ("".join(draw.choices(PIECES, k=draw.randint(2, 7))) for _ in range(1500))
    return list(dict.fromkeys([*SHORTCUTS, *(" ".join(j.split()) or "a" for j in jumbles)]))


@pytest.fixture(scope="module")
def shown(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")
    (folder / "texts.json").write_text(json.dumps(texts()))
    (folder / "show.py").write_text(SCRIPT, encoding="utf-8")
    private = "--server.headless=true --server.address=localhost --browser.gatherUsageStats=false"
    command = (sys.executable, "-m", "streamlit", "run", "show.py", *private.split())
    server = start_server(folder, (*command, "--server.port"))
    page = new_page(browser)
    try:
        page.goto(server.url)
        expect(page.locator(".st-key-order p")).to_be_visible()
        wait_idle(page)
        yield page
    finally:
        page.context.close()
        server.stop()


def test_markdown_bodies_show_as_typed_with_no_markup(shown):
    assert shown.locator(".st-key-body p").all_text_contents() == texts()
    assert shown.locator(".st-key-body p :not(span:empty)").all_text_contents() == []


def test_text_stays_as_typed_inside_the_products_own_markup(shown):
    assert shown.locator(".st-key-bold p > strong").all_text_contents() == texts()


def test_widget_labels_show_as_typed(shown):
    options = shown.locator(".st-key-labels [role=radiogroup] p")
    assert options.all_text_contents() == texts()[:80]


def test_chart_labels_show_as_typed(page):
    figure = go.Figure(go.Bar(x=[1] * 80, y=list(map(plotly, texts()[:80])), orientation="h"))
    page.set_content(figure.update_layout(height=2400).to_html())
    expect(page.locator(".ytick")).to_have_count(80)
    assert page.locator(".ytick text").all_text_contents() == texts()[:80]


def test_right_to_left_text_does_not_reorder_its_surroundings(shown):
    edges = shown.locator(".st-key-order p").evaluate(LEFT_EDGES, list("רכ5xab"))
    assert edges == sorted(edges)
