"""What every page shows to those who may not be here."""

import time

import pytest
import streamlit as st
from streamlit.runtime.secrets import Secrets
from streamlit.testing.v1.util import patch_config_options

from eel_app.shell.page import PAGES
from tests.app.pages import arrive
from tests.app.server.test_access import ACCESS, AUTH, KIM


def everything_shown(app):
    parts = (each for each in (*app.main, *app.sidebar) if each.type not in ("main", "sidebar"))
    return [each.label if each.type == "button" else each.value for each in parts]


@pytest.mark.parametrize(
    ("user", "sentence", "button"),
    [
        ({}, "Sign in with your organisation's account to continue.", "Sign in"),
        (KIM | {"iat": 0}, "A sign-in lasts 12 hours. Sign in again to continue.", "Sign in"),
        (
            KIM | {"email": "stranger@example.org", "iat": time.time()},
            "This account is not on the list. Ask whoever runs this server.",
            "Sign out",
        ),
    ],
    ids=["signed out", "lapsed", "not listed"],
)
def test_no_page_shows_anything_else(user, sentence, button):
    for name in PAGES:
        app = arrive(name, user, {"auth": AUTH, "access": ACCESS})
        assert everything_shown(app) == ["EEL dashboard", sentence, button], name


def test_a_damaged_secrets_file_closes_the_dashboard(tmp_path, monkeypatch):
    (tmp_path / "secrets.toml").write_text('[auth\nclient_secret = "x"')
    monkeypatch.setattr(st, "secrets", Secrets())
    with patch_config_options({"secrets.files": [str(tmp_path / "secrets.toml")]}):
        assert everything_shown(arrive("Data")) == [
            "The dashboard is closed. secrets.toml is not valid TOML. Correct it and start again."
        ]


def test_a_public_name_without_sign_in_closes_the_dashboard(monkeypatch):
    options = {"server.address": "127.0.0.1", "server.allowedHosts": ["::1", "eel.example.org"]}
    monkeypatch.setattr(st, "get_option", options.get)
    (shown,) = everything_shown(arrive("Data"))
    assert shown.replace("\\", "").startswith(
        "The dashboard is closed. Serving on 'eel.example.org'"
    )
