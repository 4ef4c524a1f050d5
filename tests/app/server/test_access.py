import math

import pytest

from eel_app.server import access
from eel_core.basics.errors import InputError

AUTH = {
    "redirect_uri": "https://eel.example.org/oauth2callback",
    "cookie_secret": "x" * 32,
    "client_id": "eel",
    "client_secret": "secret",
    "server_metadata_url": "https://id.example.org/.well-known/openid-configuration",
}
ACCESS = {"allowed": ["Kim@Example.org", "@ward.example.org"]}
KIM = {"is_logged_in": True, "sub": "17", "email": "kim@example.org", "email_verified": True}
UNLISTED = "not in allowed"


def admission(claims, **rules):
    sign_in = access.read_sign_in({"auth": AUTH, "access": ACCESS | rules})
    return sign_in.admission(KIM | {"iat": access.now()} | claims)


@pytest.mark.parametrize("address", ["kim@example.org", "KIM@example.org", "a@ward.example.org"])
def test_listed_addresses_and_domains_are_admitted(address, caplog):
    assert admission({"email": address}).user == address
    assert admission({"email": address, "is_logged_in": False}) is None
    assert not caplog.messages


@pytest.mark.parametrize(
    ("claims", "reason"),
    [
        ({"email_verified": False}, "email_verified is not true"),
        ({"email_verified": "false"}, "email_verified is not true"),
        ({"email_verified": None}, "assume_verified"),
        ({"email": "other@example.org"}, f"'other@example.org': {UNLISTED}"),
        ({"email": "\N{KELVIN SIGN}im@example.org"}, UNLISTED),
        ({"email": "a@forward.example.org"}, UNLISTED),
        ({"email": "a@ward.example.org.example.com"}, UNLISTED),
        ({"email": "a@example.com@ward.example.org"}, UNLISTED),
        ({"email": "@ward.example.org"}, UNLISTED),
        ({"email": "two\nlines"}, "two\\nlines"),
        ({"email": None, "name": "kim@example.org"}, "'17': the provider gave no 'email'"),
    ],
)
def test_anyone_else_is_refused_and_the_log_says_why(claims, reason, caplog):
    with pytest.raises(access.Refused):
        admission(claims | {"nonce": "private"})
    (line,) = caplog.messages
    assert reason in line
    assert "private" not in line


def test_an_address_is_assumed_verified_only_on_request_and_where_the_provider_is_silent():
    assert admission({"email_verified": None}, assume_verified=True)
    with pytest.raises(access.Refused):
        admission({"email_verified": False}, assume_verified=True)


def test_the_list_may_hold_another_claim_than_the_address():
    assert admission({"sub": "aB3", "email_verified": None}, allowed=["aB3"], claim="sub")
    with pytest.raises(access.Refused):
        admission({"sub": "ab3", "email": "aB3"}, allowed=["aB3"], claim="sub")


@pytest.mark.parametrize(
    ("hours", "issued", "lapsed"),
    [
        (None, -11.99, False),
        (None, -12, True),
        ("0.5", -0.49, False),
        ("0.5", -0.51, True),
        (None, None, True),
        (None, math.nan, True),
    ],
)
def test_a_sign_in_lasts_its_hours_from_its_date(monkeypatch, hours, issued, lapsed, caplog):
    monkeypatch.setattr(access, "now", lambda: 0.0)
    if hours:
        monkeypatch.setenv("EEL_SIGN_IN_HOURS", hours)
    assert admission({"iat": issued and 3600 * issued}).lapsed is lapsed
    assert ("ID token is undated or over" in caplog.text) is lapsed


def test_secrets_about_other_things_set_up_no_sign_in():
    assert access.read_sign_in({"database": {"user": "x"}}) is None


@pytest.mark.parametrize(
    ("secrets", "cause"),
    [
        ({"auth": AUTH}, "allow-list"),
        ({"auth": AUTH, "access": {"allowed": []}}, "allow-list"),
        ({"auth": AUTH, "access": {"allowed": "kim@example.org"}}, "allow-list"),
        ({"auth": AUTH, "access": ACCESS | {"assume_verified": "false"}}, "assume_verified"),
        ({"access": ACCESS}, "lacks redirect_uri"),
        ({"auth": AUTH | {"client_id": ""}, "access": ACCESS}, "lacks client_id"),
        ({"auth": AUTH | {"cookie_secret": "xxx"}, "access": ACCESS}, "cookie_secret"),
        ({"auth": AUTH | {"redirect_uri": "/oauth2callback"}, "access": ACCESS}, "redirect_uri"),
    ],
)
def test_half_a_sign_in_is_refused_by_name(secrets, cause):
    with pytest.raises(InputError, match=cause):
        access.read_sign_in(secrets)


@pytest.mark.parametrize("name", ["localhost", "LOCALHOST", "127.0.0.1", "127.8.0.1", "::1"])
def test_this_machine_needs_no_sign_in(name):
    assert access.is_loopback(name)


@pytest.mark.parametrize("name", ["0.0.0.0", "::", "", "*", "192.0.2.7", "localhost.example.org"])
def test_any_other_name_needs_sign_in(name):
    with pytest.raises(InputError, match="sign-in"):
        access.require_guard(["localhost", name], None)
