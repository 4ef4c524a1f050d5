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


@pytest.mark.parametrize(
    ("claims", "admitted"),
    [
        ({"email": "kim@example.org"}, True),
        ({"email": "KIM@example.org", "email_verified": True}, True),
        ({"email": "anyone@ward.example.org"}, True),
        ({"email": "kim@example.org", "email_verified": False}, False),
        ({"email": "kim@example.org", "email_verified": "false"}, False),
        ({"email": "kim@example.org", "is_logged_in": False}, False),
        ({"email": "other@example.org"}, False),
        ({"email": "\N{KELVIN SIGN}im@example.org"}, False),
        ({"email": "a@forward.example.org"}, False),
        ({"email": "a@ward.example.org.example.com"}, False),
        ({"email": "a@example.com@ward.example.org"}, False),
        ({"email": "@ward.example.org"}, False),
        ({"name": "kim@example.org"}, False),
    ],
)
def test_only_listed_addresses_and_domains_are_admitted(claims, admitted):
    sign_in = access.read_sign_in({"auth": AUTH, "access": ACCESS})
    assert bool(sign_in.admission({"is_logged_in": True} | claims)) is admitted


def test_the_list_may_hold_another_claim_than_the_address():
    sign_in = access.read_sign_in({"auth": AUTH, "access": {"allowed": ["aB3"], "claim": "sub"}})
    assert sign_in.admission({"is_logged_in": True, "sub": "aB3"})
    assert not sign_in.admission({"is_logged_in": True, "sub": "ab3", "email": "aB3"})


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
def test_a_sign_in_lasts_its_hours_from_its_date(monkeypatch, hours, issued, lapsed):
    monkeypatch.setattr(access, "now", lambda: 0.0)
    if hours:
        monkeypatch.setenv("EEL_SIGN_IN_HOURS", hours)
    user = {"is_logged_in": True, "email": "kim@example.org"}
    user |= {} if issued is None else {"iat": 3600 * issued}
    assert access.read_sign_in({"auth": AUTH, "access": ACCESS}).admission(user).lapsed is lapsed


def test_secrets_about_other_things_set_up_no_sign_in():
    assert access.read_sign_in({"database": {"user": "x"}}) is None


@pytest.mark.parametrize(
    ("secrets", "cause"),
    [
        ({"auth": AUTH}, "allow-list"),
        ({"auth": AUTH, "access": {"allowed": []}}, "allow-list"),
        ({"auth": AUTH, "access": {"allowed": "kim@example.org"}}, "allow-list"),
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
