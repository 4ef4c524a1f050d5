"""A public demo draws no way to bring data. test_web.py has its upload route refuse."""

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from eel_app.server import access
from tests.app.pages import arrive, run, said
from tests.test_layers import SOURCES


@pytest.fixture(autouse=True)
def _demo(monkeypatch):
    monkeypatch.setenv(access.DEMO_VARIABLE, "1")


@pytest.mark.parametrize("name", ["Home", "Data"])
def test_it_opens_under_a_public_name_with_no_uploader(name, monkeypatch):
    options = {"server.allowedHosts": ["demo.example.org"], "server.baseUrlPath": ""}
    monkeypatch.setattr(st, "get_option", options.get)
    app = arrive(name)
    assert access.DEMO_REFUSAL in said(app)
    assert not app.file_uploader


def test_no_patient_can_be_typed():
    app = run(
        AppTest.from_string("from eel_app.patient.new_patients import form; form(None, None)")
    )
    assert [each.value for each in app.main if each.type != "main"] == [access.DEMO_REFUSAL]


def test_every_uploader_is_the_one_that_a_demo_closes():
    users = [name for name, path in SOURCES.items() if b".file_uploader(" in path.read_bytes()]
    assert users == ["eel_app.shell.widgets"]
