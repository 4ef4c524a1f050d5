"""What the assumption checks found. Summaries only: nothing here is a patient's row."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined
from eel_core.basics.records import read_record
from eel_core.basics.text import isolate

Verdict = Literal["pass", "caution", "fail"]
_MILDEST_FIRST: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(frozen=True)
class Curve:
    """A curve that was observed, beside the one that it is judged against."""

    x_title: str
    y_title: str
    observed_name: str
    reference_name: str
    x: tuple[float, ...]
    observed: tuple[float, ...]
    reference: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.x) == len(self.observed) == len(self.reference):
            raise ValueError("a curve's parts differ in length")

    @classmethod
    def of(cls, x_title: str, y_title: str, x: Any, lines: Mapping[str, Any]) -> Self:
        """`lines` has the observed values and then the reference's, each under its name."""
        (name, observed), (other, reference) = lines.items()
        return cls(x_title, y_title, name, other, *map(_as_floats, (x, observed, reference)))


@dataclass(frozen=True)
class Bars:
    """Labelled amounts, and the limit that they are judged against."""

    title: str
    limit_name: str
    limit: float
    labels: tuple[str, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.labels) == len(self.values):
            raise ValueError("there are no bars, or not one for each label")

    @classmethod
    def largest(cls, amounts: pd.Series, title: str, limit: float) -> Self | None:
        """The six largest amounts, by their index. None if there are none."""
        shown = amounts.nlargest(6)
        labels = tuple(map(str, shown.index))
        return cls(title, "Limit", limit, labels, _as_floats(shown)) if labels else None


@dataclass(frozen=True)
class Check:
    """One assumption, tested. All text is plain and may hold column names: escape it to show it.

    Attributes
    ----------
    name, question : str
        Its key, such as "linearity", and what it asks.
    verdict, concern, finding, remedy : str
        "pass", "caution" or "fail"; the problem as a clause; what was found; and what to do.
    variables : tuple of str
        Those at fault, worst first.
    picture : Curve, Bars or None
        What the check saw, beside what it was judged against.
    score : float or None
        For discrimination: the AUC, the concordance, or the share of variation explained.
    """

    name: str
    question: str
    verdict: Verdict
    concern: str
    finding: str
    remedy: str
    variables: tuple[str, ...]
    picture: Curve | Bars | None
    score: float | None = None

    @property
    def answer(self) -> str:
        """The verdict as a reply to the question."""
        return {"pass": "Yes", "caution": "Partly", "fail": "No"}[self.verdict]


@dataclass(frozen=True)
class Diagnostics:
    """Every assumption check for one fitted model. `diagnostics["linearity"]` picks one.

    Attributes
    ----------
    checks : tuple of Check
        Those that apply to the model's method and outcome.
    """

    checks: tuple[Check, ...]

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    @property
    def worst_first(self) -> list[Check]:
        """The checks, those that fail first."""
        return sorted(self.checks, key=lambda check: -_MILDEST_FIRST.index(check.verdict))

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of any check."""
        return self.worst_first[0].verdict

    @property
    def predictive(self) -> bool:
        """Whether the model predicts held-out patients. If not, name no root causes."""
        return self["discrimination"].verdict != "fail"

    @property
    def summary(self) -> str:
        """The overall verdict in a sentence."""
        if not self.predictive:
            return "The measurements do not predict the outcome, so no causes are named."
        if self.verdict == "pass":
            return f"All {len(self.checks)} checks passed."
        concerns = [check.concern for check in self.checks if check.verdict == self.verdict]
        lead = "Treat as tentative" if self.verdict == "fail" else "Read with some care"
        return f"{lead}: {'; '.join(concerns)}."

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON and arrays, as for every saved part; this one needs no arrays."""
        return {"checks": [asdict(check) for check in self.checks]}, {}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """Rebuild from what `to_state` gave. `InputError` if anything is malformed."""
        try:
            # Version 1 saved no score.
            saved = [{"score": None, **each} for each in json.loads(json.dumps(state["checks"]))]
            checks: tuple[Check, ...] = read_record(tuple[Check, ...], saved)
            names = [check.name for check in checks]
            is_named = len(set(names)) == len(names) and all(map(str.isidentifier, names))
            if not is_named or "discrimination" not in names:
                raise ValueError("a check is repeated, misnamed or missing")
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("The saved assumption checks are damaged.") from None
        return cls(checks)


def graded(is_doubtful: Any, is_failed: Any) -> Verdict:
    """A check fails only where it is also in doubt."""
    if not is_doubtful:
        return "pass"
    return "fail" if is_failed else "caution"


def _as_floats(values: Iterable[Any]) -> tuple[float, ...]:
    """Plain numbers for a picture, to six figures."""
    return tuple(float(f"{float(value):.6g}") for value in values)


def name_some(names: Sequence[str]) -> str:
    """'a', 'a and b', or 'a, b, c and 4 more'."""
    return joined([isolate(name) for name in names], 4)
