"""`eel app` up to the point where it would listen. No test here opens a public address."""

import os
import socket

import pytest

from eel_app.server import access, launcher
from eel_app.server.access import Limits
from eel_core.commands.cli import main


@pytest.fixture
def served(monkeypatch):
    """The options that Streamlit would have been started with."""
    options = []
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(launcher.cli, "main", lambda words, **_: options.extend(words))
    monkeypatch.setattr(launcher, "_free_port", lambda host, port: port or 8501)
    monkeypatch.setattr(launcher, "_warm_up", lambda: None)
    monkeypatch.setattr(launcher.browsers, "issue_cookies", lambda: None)
    monkeypatch.setattr(launcher.memory, "use_one_heap", lambda: None)
    monkeypatch.setattr(launcher, "_greet", lambda *_: None)
    monkeypatch.setattr(launcher, "_sign_in", lambda: None)
    return options


def test_by_default_only_this_machine_is_served(served):
    assert main(["app"]) == 0
    assert "--server.address=127.0.0.1" in served
    names = {word.partition("=")[2] for word in served if "allowedHosts" in word}
    assert names == {"localhost", "127.0.0.1", "::1"}


@pytest.mark.parametrize(
    "words", [["--host", "0.0.0.0"], ["--host", "192.0.2.7"], ["--name", "eel.example.org"]]
)
def test_serving_others_without_sign_in_is_refused(served, capsys, words):
    assert main(["app", *words]) == 2
    assert "--proxy-signs-in" in capsys.readouterr().err
    assert served == []


def test_a_proxy_that_signs_in_lifts_the_refusal(served):
    assert main(["app", "--host", "0.0.0.0", "--name", "eel.example.org", "--proxy-signs-in"]) == 0
    assert {"--server.address=0.0.0.0", "--server.allowedHosts=eel.example.org"} <= set(served)


def test_sign_in_lifts_the_refusal_and_names_the_host(served, monkeypatch):
    sign_in = access.SignIn(frozenset({"@example.org"}), "email", "eel.example.org")
    monkeypatch.setattr(launcher, "_sign_in", lambda: sign_in)
    assert main(["app", "--host", "0.0.0.0"]) == 0
    assert "--server.allowedHosts=eel.example.org" in served


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--host", "0.0.0.0", "--proxy-signs-in"], "--name"), (["--port", "70000"], "65535")],
)
def test_a_server_that_nobody_could_use_is_refused(served, capsys, words, cause):
    assert main(["app", *words]) == 2
    assert cause in capsys.readouterr().err
    assert served == []


def test_the_flags_for_keeping_work_take_the_place_of_their_variables(served):
    os.environ |= {"EEL_IDLE_MINUTES": "5", "EEL_ABSENT_MB": "64"}
    assert main(["app", "--idle-minutes", "90"]) == 0
    assert Limits.from_environment() == Limits(90, 64)


def test_a_sign_ins_hours_can_be_set_where_there_is_a_sign_in(served, monkeypatch, capsys):
    assert main(["app", "--sign-in-hours", "8"]) == 2
    assert "secrets.toml sets up none" in capsys.readouterr().err
    sign_in = access.SignIn(frozenset({"@example.org"}), "email", "eel.example.org")
    monkeypatch.setattr(launcher, "_sign_in", lambda: sign_in)
    assert main(["app", "--sign-in-hours", "4"]) == 0
    assert Limits.from_environment().sign_in_hours == 4


@pytest.mark.parametrize(
    "words", [["--idle-minutes", "-1"], ["--absent-mb", "nan"], ["--sign-in-hours", "0"]]
)
def test_a_limit_that_is_no_amount_is_refused(served, capsys, words):
    assert main(["app", *words]) == 2
    assert words[0] in capsys.readouterr().err
    assert served == []


def test_a_port_in_use_is_named(monkeypatch, capsys):
    monkeypatch.setattr(launcher, "_sign_in", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["app", "--port", str(port)]) == 2
    assert f"port {port}" in capsys.readouterr().err
