"""The server's limits. Each is a flag of `eel app`, or a variable of the environment."""

import math
import os
from dataclasses import dataclass

from eel_core.errors import InputError

IDLE_VARIABLE = "EEL_IDLE_MINUTES"
MEMORY_VARIABLE = "EEL_ABSENT_MB"
SIGN_IN_VARIABLE = "EEL_SIGN_IN_HOURS"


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

    @property
    def idle_time(self) -> str:
        return in_words(self.idle_minutes)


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
