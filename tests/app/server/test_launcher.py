"""`eel app` up to the point where it would listen. No test here opens a public address."""

import os
import socket
import sys
from types import SimpleNamespace

import pytest

from eel_app.server import access, launcher
from eel_app.server.access import Limits
from eel_core.basics.errors import InputError
from eel_core.commands.cli import main
from tests.app.server.test_access import ACCESS, AUTH


@pytest.fixture
def served(monkeypatch):
    """The options that Streamlit would have been started with."""
    options = {}

    def app(script, **_):
        return SimpleNamespace(script_path=script, run=lambda config: options.update(config))

    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setattr(launcher.st, "App", app)
    monkeypatch.setattr(launcher, "_free_port", lambda host, port: port or 8501)
    monkeypatch.setattr(launcher.process, "use_one_heap", lambda: None)
    monkeypatch.setattr(launcher, "_greet", lambda *_: None)
    monkeypatch.setattr(access, "configured_sign_in", lambda: None)
    return options


def test_by_default_only_this_machine_is_served(served):
    assert main(["app"]) == 0
    assert served["server.address"] == "127.0.0.1"
    assert set(served["server.allowedHosts"]) == {"localhost", "127.0.0.1", "::1"}


@pytest.mark.parametrize(
    "words", [["--host", "0.0.0.0"], ["--host", "192.0.2.7"], ["--name", "eel.example.org"]]
)
def test_serving_others_without_sign_in_is_refused(served, capsys, words):
    assert main(["app", *words]) == 2
    assert "--proxy-signs-in" in capsys.readouterr().err
    assert not served


def test_a_proxy_that_signs_in_lifts_the_refusal(served):
    assert main(["app", "--host", "0.0.0.0", "--name", "eel.example.org", "--proxy-signs-in"]) == 0
    assert served["server.address"] == "0.0.0.0"
    assert "eel.example.org" in served["server.allowedHosts"]


def test_a_demo_lifts_the_refusal_for_the_names_given(served):
    assert main(["app", "--host", "0.0.0.0", "--name", "demo.example.org", "--demo"]) == 0
    assert served["server.allowedHosts"] == ["localhost", "127.0.0.1", "::1", "demo.example.org"]
    assert access.is_demo()


def test_the_base_path_must_be_that_of_the_sign_in(served, monkeypatch, capsys):
    auth = AUTH | {"redirect_uri": "https://eel.example.org/apps/eel/oauth2callback"}
    sign_in = access.read_sign_in({"auth": auth, "access": ACCESS})
    monkeypatch.setattr(access, "configured_sign_in", lambda: sign_in)
    assert main(["app"]) == 2
    assert "under '/apps/eel', but the dashboard is under '/'" in capsys.readouterr().err
    assert main(["app", "--base-path", "/apps/eel/"]) == 0
    assert served["server.baseUrlPath"] == "apps/eel"


def test_sign_in_lifts_the_refusal_and_names_the_host(served, monkeypatch):
    sign_in = access.SignIn(frozenset({"@example.org"}), "email", "eel.example.org")
    monkeypatch.setattr(access, "configured_sign_in", lambda: sign_in)
    assert main(["app", "--host", "0.0.0.0"]) == 0
    assert "eel.example.org" in served["server.allowedHosts"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--host", "0.0.0.0", "--proxy-signs-in"], "--name"),
        (["--port", "70000"], "65535"),
        (["--demo", "--host", "0.0.0.0"], "--name"),
        (["--base-path", "https://example.org/eel"], "--base-path"),
    ],
)
def test_a_server_that_nobody_could_use_is_refused(served, capsys, words, cause):
    assert main(["app", *words]) == 2
    assert cause in capsys.readouterr().err
    assert not served


def test_the_flags_for_keeping_work_take_the_place_of_their_variables(served):
    os.environ |= {"EEL_IDLE_MINUTES": "5", "EEL_ABSENT_MB": "64"}
    assert main(["app", "--idle-minutes", "90"]) == 0
    assert Limits.from_environment() == Limits(90, 64)


def test_a_sign_ins_hours_can_be_set_where_there_is_a_sign_in(served, monkeypatch, capsys):
    assert main(["app", "--sign-in-hours", "8"]) == 2
    assert "secrets.toml sets up none" in capsys.readouterr().err
    sign_in = access.SignIn(frozenset({"@example.org"}), "email", "eel.example.org")
    monkeypatch.setattr(access, "configured_sign_in", lambda: sign_in)
    assert main(["app", "--sign-in-hours", "4"]) == 0
    assert Limits.from_environment().sign_in_hours == 4


@pytest.mark.parametrize(
    "words", [["--idle-minutes", "-1"], ["--absent-mb", "nan"], ["--sign-in-hours", "0"]]
)
def test_a_limit_that_is_no_amount_is_refused(served, capsys, words):
    assert main(["app", *words]) == 2
    assert words[0] in capsys.readouterr().err
    assert not served


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}"):
            launcher._free_port("127.0.0.1", port)
