"""Who may use the dashboard: the rules, apart from the pages that enforce them."""

import ipaddress
import math
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from streamlit.errors import StreamlitSecretNotFoundError

from eel_core.basics.errors import InputError

IDLE_VARIABLE = "EEL_IDLE_MINUTES"
MEMORY_VARIABLE = "EEL_ABSENT_MB"
SIGN_IN_VARIABLE = "EEL_SIGN_IN_HOURS"
PROXY_VARIABLE = "EEL_PROXY_SIGNS_IN"
_AUTH_KEYS = ("redirect_uri", "cookie_secret", "client_id", "client_secret", "server_metadata_url")
_SHORTEST_COOKIE_SECRET = 32


@dataclass(frozen=True)
class Limits:
    idle_minutes: float = 30.0
    absent_megabytes: float = 2000.0
    sign_in_hours: float = 12.0

    @classmethod
    def from_environment(cls) -> "Limits":
        return cls(
            _amount(IDLE_VARIABLE, "--idle-minutes", cls.idle_minutes),
            _amount(MEMORY_VARIABLE, "--absent-mb", cls.absent_megabytes),
            # The provider's clock may be minutes behind, and a shorter one would end at once.
            _amount(SIGN_IN_VARIABLE, "--sign-in-hours", cls.sign_in_hours, least=0.1),
        )


def in_words(minutes: float) -> str:
    amount, unit = minutes, "minute"
    if amount < 1:
        amount, unit = round(60 * amount), "second"
    elif amount % 60 == 0:
        amount, unit = amount / 60, "hour"
    return f"{amount:g} {unit}{'' if amount == 1 else 's'}"


def _amount(variable: str, flag: str, default: float, least: float = 0) -> float:
    given = os.environ.get(variable)
    try:
        amount = default if given is None else float(given)
    except ValueError:
        amount = math.nan
    if not least <= amount < math.inf:
        raise InputError(f"{flag} or {variable} is '{given}'. Set it to a number, {least} or more.")
    return amount


@dataclass(frozen=True)
class Admission:
    """Who has been let in, and until when."""

    user: str | None = None
    """None where no sign-in is set up."""
    until: float = math.inf

    @property
    def lapsed(self) -> bool:
        return now() >= self.until


@dataclass(frozen=True)
class SignIn:
    """The allow-list, the claim that is looked up in it, and the name that visitors type."""

    allowed: frozenset[str]
    claim: str
    host: str
    hours: float = Limits.sign_in_hours
    """How long a sign-in lasts. Only a new one asks the provider whether the account still may."""

    def admission(self, user: Mapping[str, Any]) -> Admission | None:
        """None for someone who is not listed. A sign-in without a date has lapsed."""
        identity = user.get(self.claim)
        if user.get("is_logged_in") is not True or not isinstance(identity, str):
            return None
        if self.claim == "email" and user.get("email_verified", True) not in (True, "true"):
            return None
        name, at, domain = _folded(identity, self.claim).partition("@")
        if not name or self.allowed.isdisjoint([name + at + domain, at + domain]):
            return None
        issued = user.get("iat")
        began = issued if isinstance(issued, int | float) and math.isfinite(issued) else -math.inf
        return Admission(identity, began + 3600 * self.hours)


def now() -> float:
    return time.time()


def read_sign_in(secrets: Mapping[str, Any]) -> SignIn | None:
    """The sign-in that `secrets` sets up, if any. An incomplete one is an error."""
    if "auth" not in secrets and "access" not in secrets:
        return None
    auth, access = (_section(secrets, name) for name in ("auth", "access"))
    if missing := [key for key in _AUTH_KEYS if not _is_text(auth.get(key))]:
        raise InputError(f"The [auth] section of secrets.toml lacks {', '.join(missing)}.")
    if len(auth["cookie_secret"]) < _SHORTEST_COOKIE_SECRET:
        raise InputError(
            f"cookie_secret in secrets.toml is under {_SHORTEST_COOKIE_SECRET} characters. Whoever "
            "guesses it can sign in as anyone, so use a long random one."
        )
    if not (host := urlsplit(auth["redirect_uri"]).hostname):
        raise InputError("redirect_uri in secrets.toml must read https://NAME/oauth2callback.")
    allowed, claim = access.get("allowed"), str(access.get("claim", "email"))
    if not isinstance(allowed, list | tuple) or not allowed or not all(map(_is_text, allowed)):
        raise InputError(
            "Sign-in needs an allow-list. In secrets.toml, under [access], write "
            'allowed = ["name@example.org", "@example.org"].'
        )
    listed = frozenset(_folded(entry.strip(), claim) for entry in allowed)
    return SignIn(listed, claim, host, Limits.from_environment().sign_in_hours)


def configured_sign_in() -> SignIn | None:
    """The sign-in set up in Streamlit's secrets files."""
    try:
        secrets = st.secrets.to_dict()
    except StreamlitSecretNotFoundError as error:
        if error.error_id == "no-secrets-found":
            return None
        raise InputError("secrets.toml is not valid TOML. Correct it and start again.") from None
    return read_sign_in(secrets)


def proxy_signs_in() -> bool:
    return os.environ.get(PROXY_VARIABLE) == "1"


def require_guard(names: Iterable[str], sign_in: SignIn | None) -> None:
    """Refuse to serve under an address or name that others can reach, without sign-in."""
    if sign_in is not None or proxy_signs_in():
        return
    for name in names:
        if not is_loopback(name):
            raise InputError(
                f"Serving on '{name}' would let anyone who can reach this machine in. Set up "
                "sign-in (docs/guides/hosting.md), or use 'eel app --proxy-signs-in' if a proxy in "
                "front of the dashboard provides it."
            )


def is_loopback(name: str) -> bool:
    """Whether only this machine can reach `name`. Names are never looked up."""
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"


def _section(secrets: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    section = secrets.get(name)
    return section if isinstance(section, Mapping) else {}


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _folded(identity: str, claim: str) -> str:
    """Case is ignored only in ASCII: lower() would turn a Kelvin sign into somebody's k."""
    return identity.lower() if claim != "sub" and identity.isascii() else identity
