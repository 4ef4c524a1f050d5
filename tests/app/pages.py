"""Running pages without a browser, and reading them."""

import json

from streamlit.testing.v1 import AppTest

from eel_app.shell.page import PAGES
from eel_app.site import ROOT

PATIENCE = 120
PATIENT_TABS = ("Causes", "Pathway", "What if", "Record", "Compare")


def opened(visit, name, analysis=None, **state):
    """One page by itself, for the `visit` fixture."""
    if analysis is not None:
        visit.analysis, visit.settings = analysis, analysis.settings
    return run(AppTest.from_file(ROOT / PAGES[name][0], default_timeout=PATIENCE), **state)


def arrive(name="Home", user=None, secrets=None):
    """The whole dashboard, by direct link."""
    app = AppTest.from_file(ROOT / "app.py", default_timeout=PATIENCE)
    app.user, app.secrets = user or {}, secrets or {}
    return run(app) if name == "Home" else go(app, name)


def go(app, name, **state):
    return run(app.switch_page(PAGES[name][0]), **state)


def run(app, **state):
    """AppTest forgets which tab is open, so `state` says it again."""
    for key, value in state.items():
        app.session_state[key] = value
    assert not app.run().exception, app.exception[0].stack_trace[-1] + app.exception[0].message
    return app


def finish_runs(app, visit, **state):
    """The page, once any work that it started has ended."""
    waiting = [each for each in visit.runs.values() if each.active or each.status == "done"]
    assert all(each.wait(PATIENCE) for each in waiting)
    return run(app, **state) if waiting else app


def give(uploader, name, content):
    file = name, content, "application/octet-stream"
    return uploader.set_value([file] if uploader.accept_multiple_files else file)


def said(app):
    kinds = (app.header, app.markdown, app.caption, app.info, app.warning, app.error)
    return " ".join(each.value for kind in kinds for each in kind)


def charts(app):
    """The JSON of each figure, by its name."""
    sent = [each.proto for each in app.get("bidi_component")]
    data = [json.loads(each.json) for each in sent if each.component_name == "chart"]
    return {each["name"]: each["figure"] for each in data}


def download(visit, key):
    return visit.tab.downloads[key][1]()
