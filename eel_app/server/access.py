"""Who may use the dashboard: the rules, apart from the pages that enforce them."""

import ipaddress
import logging
import math
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn
from urllib.parse import urlsplit

import streamlit as st
from streamlit.errors import StreamlitSecretNotFoundError

from eel_core.basics.errors import InputError

IDLE_VARIABLE = "EEL_IDLE_MINUTES"
MEMORY_VARIABLE = "EEL_ABSENT_MB"
SIGN_IN_VARIABLE = "EEL_SIGN_IN_HOURS"
PROXY_VARIABLE = "EEL_PROXY_SIGNS_IN"
DEMO_VARIABLE = "EEL_DEMO"
DEMO_REFUSAL = "This public demo has the examples only. It takes no files and no new patients."
_AUTH_KEYS = ("redirect_uri", "cookie_secret", "client_id", "client_secret", "server_metadata_url")
_SHORTEST_COOKIE_SECRET = 32
_CALLBACK = "/oauth2callback"
LOG = logging.getLogger(__name__)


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


class Refused(Exception):
    """Somebody whom the provider knows may not come in. The message is for them."""


@dataclass(frozen=True)
class SignIn:
    """The allow-list, the claim that is looked up in it, and the name that visitors type."""

    allowed: frozenset[str]
    claim: str
    host: str
    hours: float = Limits.sign_in_hours
    """How long a sign-in lasts. Only a new one asks the provider whether the account still may."""
    assume_verified: bool = False
    """Whether an address counts as verified when the provider does not say."""
    base_path: str = ""
    """What stands between the host name and the callback, with no slash at either end."""

    def admission(self, user: Mapping[str, Any]) -> Admission | None:
        """None for someone who has not signed in. Logs why it raises `Refused`, or has lapsed."""
        if user.get("is_logged_in") is not True:
            return None
        identity, issued = user.get(self.claim), user.get("iat")
        if not isinstance(identity, str):
            _refuse(
                user.get("sub"),
                "The sign-in service did not say who you are.",
                f"the provider gave no '{self.claim}', in the ID token or at its UserInfo address. "
                "Have it release that claim, or name another as claim under [access]",
            )
        name, at, domain = _folded(identity, self.claim).partition("@")
        if not name or self.allowed.isdisjoint([name + at + domain, at + domain]):
            _refuse(identity, "This account is not on the list.", "not in allowed, under [access]")
        if self.claim == "email":
            self._require_verified(identity, user.get("email_verified"))
        began = issued if isinstance(issued, int | float) and math.isfinite(issued) else -math.inf
        admission = Admission(identity, began + 3600 * self.hours)
        if admission.lapsed:
            log_refusal(identity, f"its ID token is undated or over {self.hours:g} hours old")
        return admission

    def _require_verified(self, address: str, verified: object) -> None:
        if verified is None and not self.assume_verified:
            _refuse(
                address,
                "The sign-in service did not say whether your address is verified.",
                "the provider gave no email_verified. If nobody can choose their own address "
                "there, write assume_verified = true under [access]",
            )
        if verified not in (None, True, "true"):
            _refuse(address, "Your address has not been verified.", "email_verified is not true")


def log_refusal(who: object, reason: str) -> None:
    """`who` is a member of staff. Nothing else of a token is logged."""
    LOG.warning("Sign-in refused%s: %s.", f" for {who!r:.200}" if who else "", reason)


def _refuse(who: object, message: str, reason: str) -> NoReturn:
    log_refusal(who, reason)
    raise Refused(f"{message} Ask whoever runs this server.")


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
    callback = urlsplit(auth["redirect_uri"])
    if not callback.hostname or not callback.path.endswith(_CALLBACK):
        raise InputError("redirect_uri in secrets.toml must read https://NAME/oauth2callback.")
    allowed, claim = access.get("allowed"), str(access.get("claim", "email"))
    if not isinstance(allowed, list | tuple) or not allowed or not all(map(_is_text, allowed)):
        raise InputError(
            "Sign-in needs an allow-list. In secrets.toml, under [access], write "
            'allowed = ["name@example.org", "@example.org"].'
        )
    if not isinstance(assume_verified := access.get("assume_verified", False), bool):
        raise InputError("assume_verified in secrets.toml must be true or false, without quotes.")
    return SignIn(
        frozenset(_folded(entry.strip(), claim) for entry in allowed),
        claim,
        callback.hostname,
        Limits.from_environment().sign_in_hours,
        assume_verified,
        callback.path.removesuffix(_CALLBACK).strip("/"),
    )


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


def is_demo() -> bool:
    """Whether anyone may come in, because nobody can bring patients."""
    return os.environ.get(DEMO_VARIABLE) == "1"


def require_guard(names: Iterable[str], sign_in: SignIn | None) -> None:
    """Refuse to serve under an address or name that others can reach, without sign-in."""
    if sign_in is not None or proxy_signs_in() or is_demo():
        return
    for name in names:
        if not is_loopback(name):
            raise InputError(
                f"Serving on '{name}' would let anyone who can reach this machine in. Set up "
                "sign-in (docs/guides/hosting.md), or use 'eel app --proxy-signs-in' if a proxy in "
                "front of the dashboard provides it, or 'eel app --demo' to show the examples only."
            )


def require_callback(base_path: str, sign_in: SignIn | None) -> None:
    """Refuse a sign-in from which the provider would send everyone to a page that is not there."""
    if sign_in is not None and sign_in.base_path != base_path.strip("/"):
        raise InputError(
            f"redirect_uri in secrets.toml is under '/{sign_in.base_path}', but the dashboard is "
            f"under '/{base_path.strip('/')}'. Change it, or --base-path."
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
