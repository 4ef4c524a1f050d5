"""What is asked of the provider beyond its ID token. tests/browser/test_nginx.py asks a mock."""

import pytest
from authlib.integrations.base_client import OAuthError

from eel_app.server import access, provider
from tests.app.server.test_access import ACCESS, AUTH

ADDRESS = {"email": "kim@example.org"}
VERIFIED = ADDRESS | {"email_verified": True}


async def answer(content):
    if isinstance(content, Exception):
        raise content
    return content


class Client:
    def __init__(self, userinfo):
        self.load_server_metadata = lambda: answer({"userinfo_endpoint": "/userinfo"})
        self.userinfo = lambda token: answer(userinfo)


@pytest.fixture(autouse=True)
def _sign_in(monkeypatch):
    sign_in = access.read_sign_in({"auth": AUTH, "access": ACCESS})
    monkeypatch.setattr(access, "configured_sign_in", lambda: sign_in)


@pytest.mark.parametrize(
    ("in_token", "userinfo", "kept"),
    [
        ({}, {"sub": "17", "iat": 0} | VERIFIED, VERIFIED),
        (ADDRESS, {"sub": "17"} | VERIFIED, VERIFIED),
        (ADDRESS, {"sub": "17", "email_verified": True}, ADDRESS),
        (VERIFIED, {"sub": "17", "email": "lee@example.org"}, VERIFIED),
        ({}, {"sub": "18"} | VERIFIED, {}),
        (ADDRESS, OSError("secret"), ADDRESS),
    ],
    ids=["no address", "no word of it", "half an answer", "whole token", "another user", "down"],
)
def test_what_the_id_token_lacks_is_taken_from_userinfo(in_token, userinfo, kept, caplog):
    tokens = answer({"userinfo": {"sub": "17"} | in_token})
    with pytest.raises(StopIteration) as done:  # nothing in it waits, so one step finishes it
        provider.with_identity(Client(userinfo), tokens).send(None)
    assert done.value.value["userinfo"] == {"sub": "17"} | kept
    assert "secret" not in caplog.text


def test_a_failed_exchange_is_logged_by_its_kind_alone(caplog):
    with pytest.raises(OAuthError):
        provider.with_identity(None, answer(OAuthError("invalid_client", "secret"))).send(None)
    assert caplog.messages == [
        "Sign-in refused: the provider gave no valid ID token ('invalid_client')."
    ]
