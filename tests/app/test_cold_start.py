"""Under `streamlit run`, the first sessions import the dashboard, each in a thread of its own."""

import ast
import json
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PAGES = [CHECKOUT / "app.py", *sorted(CHECKOUT.glob("pages/*.py"))]

SESSIONS = """
import json, sys, threading
from concurrent.futures import ThreadPoolExecutor
import streamlit

pages, loaders = json.load(sys.stdin), set()
together = threading.Barrier(len(pages))

def note(event, arguments):
    file = getattr(arguments[0], "co_filename", "") if event == "exec" else ""
    if file.endswith("__init__.py") and not file.endswith("eel_app/__init__.py"):
        loaders.add(threading.get_ident())

def session(imports):
    together.wait()
    exec(imports, {})

sys.addaudithook(note)
with ThreadPoolExecutor(len(pages)) as pool:
    list(pool.map(session, pages))
print(len(loaders))
"""


def imports_of(page):
    statements = ast.parse(page.read_bytes()).body
    return "\n".join(
        ast.unparse(each) for each in statements if isinstance(each, ast.Import | ast.ImportFrom)
    )


def test_when_every_page_opens_at_once_one_session_imports_the_packages_and_the_rest_wait():
    result = subprocess.run(
        [sys.executable, "-c", SESSIONS],
        input=json.dumps(list(map(imports_of, PAGES))),
        cwd=CHECKOUT,
        capture_output=True,
        text=True,
    )
    assert result.stdout == "1\n", result.stderr


def test_every_page_passes_through_the_same_import_before_any_other_of_ours():
    firsts = {
        next(line for line in imports_of(page).splitlines() if "eel_" in line) for page in PAGES
    }
    assert firsts == {"import eel_app.preload"}
