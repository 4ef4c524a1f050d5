"""What the assumption checks found. Summaries only: nothing here is a patient's row."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined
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


@dataclass(frozen=True)
class Bars:
    """Labelled amounts, and the limit that they are judged against."""

    title: str
    limit_name: str
    limit: float
    labels: tuple[str, ...]
    values: tuple[float, ...]

    @classmethod
    def largest(cls, amounts: pd.Series, title: str, limit_name: str, limit: float) -> Self:
        """The six largest amounts, by their index."""
        shown = amounts.nlargest(6)
        labels = tuple(map(str, shown.index))
        return cls(title, limit_name, limit, labels, as_floats(shown))


@dataclass(frozen=True)
class Check:
    """One assumption, tested. All text is plain and may hold column names: escape it to show it."""

    name: str
    question: str
    verdict: Verdict
    concern: str
    """A short clause that names the problem within a sentence."""
    finding: str
    remedy: str
    variables: tuple[str, ...]
    """Those at fault, worst first."""
    picture: Curve | Bars | None
    score: float | None = None
    """For discrimination: the AUC, the concordance, or the share of variation explained."""

    @property
    def answer(self) -> str:
        """The verdict as a reply to the question."""
        return {"pass": "Yes", "caution": "Partly", "fail": "No"}[self.verdict]


@dataclass(frozen=True)
class Diagnostics:
    """Every assumption check for one fitted model. `diagnostics["linearity"]` picks one."""

    checks: tuple[Check, ...]

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    @property
    def worst_first(self) -> list[Check]:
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
            return "The measurements do not predict the outcome, so no root causes are named."
        if self.verdict == "pass":
            return f"All {len(self.checks)} assumption checks passed."
        concerns = [check.concern for check in self.checks if check.verdict == self.verdict]
        lead = "Treat as tentative" if self.verdict == "fail" else "Read with some care"
        return f"{lead}: {'; '.join(concerns)}."

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON and arrays, as for every saved part; this one needs no arrays."""
        return {"checks": [asdict(check) for check in self.checks]}, {}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """Rebuild from `to_state`, refusing anything malformed."""
        try:
            diagnostics = cls(tuple(_read_check(check) for check in state["checks"]))
            names = [check.name for check in diagnostics.checks]
            if len(set(names)) < len(names) or not all(map(str.isidentifier, names)):
                raise ValueError("the names are not distinct words")
            if "discrimination" not in names:
                raise ValueError("a check is missing")
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("The saved assumption checks are damaged.") from None
        return diagnostics


def as_floats(values: Iterable[Any]) -> tuple[float, ...]:
    """Plain numbers for a picture, to six figures."""
    return tuple(float(f"{float(value):.6g}") for value in values)


def name_some(names: Sequence[str], most: int = 3) -> str:
    """'a', 'a and b', or 'a, b, c and 4 more'."""
    return joined([isolate(name) for name in names], most + 1)


def _read_check(state: Mapping[str, Any]) -> Check:
    verdict = _MILDEST_FIRST[_MILDEST_FIRST.index(state["verdict"])]
    name, question, concern, finding, remedy = (
        str(state[key]) for key in ("name", "question", "concern", "finding", "remedy")
    )
    variables = tuple(map(str, state["variables"]))
    picture = None if state["picture"] is None else _read_picture(state["picture"])
    score = None if state.get("score") is None else float(state["score"])
    return Check(name, question, verdict, concern, finding, remedy, variables, picture, score)


def _read_picture(state: Mapping[str, Any]) -> Curve | Bars:
    if "labels" in state:
        labels, values = tuple(map(str, state["labels"])), as_floats(state["values"])
        if not 0 < len(labels) == len(values):
            raise ValueError("bars of unequal length")
        return Bars(
            str(state["title"]), str(state["limit_name"]), float(state["limit"]), labels, values
        )
    x, observed, reference = (as_floats(state[key]) for key in ("x", "observed", "reference"))
    if not len(x) == len(observed) == len(reference):
        raise ValueError("curves of unequal length")
    x_title, y_title, observed_name, reference_name = (
        str(state[key]) for key in ("x_title", "y_title", "observed_name", "reference_name")
    )
    return Curve(x_title, y_title, observed_name, reference_name, x, observed, reference)
