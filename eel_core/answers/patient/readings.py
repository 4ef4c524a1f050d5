"""A column's value as a clinician reads it: with its unit, and against the usual range."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.measured import spoken, with_unit
from eel_core.answers.wording import number
from eel_core.knowledge.table_map import Placement

_NO_UNIT = ("ratio", "fraction")
_POWER = re.compile(r"\^(\d+)")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_FLAG: dict[object, str] = {0: "no", "0": "no", 1: "yes", "1": "yes"}


@dataclass(frozen=True)
class Norm:
    """How one value stands to what the map expects. By default the map says nothing."""

    usual: str = ""
    """The textbook's range: '15 to 150'."""
    side: int = 0
    """-1 below it and 1 above. Where there is none, at the cohort's ends, or a finding present."""
    times: float = 1.0
    """By what factor it is beyond that limit."""
    state_side: int = 0
    """The end of its state that it shows. A high creatinine is low kidney function."""
    impossible: bool = False

    @property
    def word(self) -> str:
        """'low' or 'high' by the textbook, and otherwise nothing."""
        return ("", "high", "low")[self.side] if self.usual else ""

    @property
    def usually(self) -> str:
        return self.usual and f"usually {self.usual}"


def placement_of(analysis: Analysis, name: str) -> Placement:
    """A column that no map has seen is placed nowhere."""
    found = analysis.model.map_
    return found[name] if found and name in found else Placement(name, "unknown", "", "")


def bases_of(analysis: Analysis, names: Sequence[str]) -> list[str]:
    """Why a cause of these columns may be believed. With no map, the user vouches for it."""
    model = analysis.model
    if model.grounds_ is None:
        return ["yours"]
    return model.grounds_.bases(names, model.fitted_.overview, model.outcome_scale_.kind)


def read_norm(placement: Placement, recorded: object) -> Norm:
    """`recorded` is in the column's own unit."""
    match = placement.match
    if match is None or match.common is None:
        return Norm()
    value = round(recorded, 10) if isinstance(recorded, float) else recorded
    amount, (low, high) = float(match.numbers(pd.Series([value]))[0]), match.common
    side = (amount > high) - (amount < low)
    lesser, greater = sorted((amount, high if side > 0 else low))
    least, most = match.possible or (-math.inf, math.inf)
    return Norm(
        usual=_span(*match.usual) if match.usual else "",
        side=side,
        times=(greater / lesser if lesser > 0 else math.inf) if side else 1.0,
        state_side=side * match.side,
        impossible=amount < least or amount > most,
    )


def unit_of(analysis: Analysis, name: str) -> str:
    """The table's own, or else the one that the map is sure of."""
    match = placement_of(analysis, name).match
    if name in analysis.recipe.units or match is None or match.unit in _NO_UNIT:
        return analysis.recipe.units.get(name, "")
    unit = _POWER.sub(lambda power: power[1].translate(_RAISED), match.unit)
    return "\N{MULTIPLICATION SIGN}" * unit[:1].isdigit() + unit


def said(analysis: Analysis, name: str, recorded: object) -> str:
    """One value of any column, whether it is fitted or stands beside the fit."""
    if name in analysis.model.variables_:
        return spoken(analysis.model, name, recorded)
    choices = analysis.recipe.levels.get(name) or analysis.recipe.steps.get(name, ())
    is_flag = {_FLAG.get(each) for each in choices} == {"no", "yes"}
    return _FLAG[recorded] if is_flag and recorded in _FLAG else number(recorded)


def _span(low: float, high: float) -> str:
    first, last = (number(float(f"{end:.3g}")) for end in (low, high))
    return f"{first} to {last}" if low else f"up to {last}"


@dataclass(frozen=True)
class Contribution:
    """A variable's or a group's part in one patient's log-odds, or in their predicted outcome."""

    name: str
    value: float
    causal: bool
    """It has no open link, and nor has any member."""
    measured: str
    """The patient's own value, in its original units."""
    imputed: bool = False
    out_of_range: bool = False
    linked_to: tuple[str, ...] = ()
    explained_by: tuple[str, ...] = ()
    """Set where the measurement itself raises risk, but mostly through what lies upstream."""
    amount: float | None = None
    """`measured` as a number. None for a category."""
    low: float | None = None
    high: float | None = None
    """`low` to `high` is a 90% interval, once there are reruns. It allows for sampling error,
    the open explanations and the signs of a hidden cause."""
    span: tuple[float, float] | None = None
    """The lowest and highest value over the explanations of the open links."""
    background: bool = False
    members: tuple["Contribution", ...] = ()
    """A group's variables, those that raise the outcome most first, computed ones last."""
    titled: bool = False
    """The group has a name of its own. Otherwise its name is a list of its members."""
    label: str = ""
    """What a page calls it, without the unit. By default its name."""
    unit: str = ""
    coded: bool = False
    """Its value is one of two numbers whose meaning the table does not give."""
    norm: Norm = field(default_factory=Norm)
    grounded: bool = True
    """Something says that it comes before the outcome: it has a basis."""
    against: bool = False
    """Its effect, in the cohort or in this patient, runs against the map's direction."""
    placed: str = ""
    """Why the map gives it its role."""
    two_way: bool = False
    """It may as well follow from the outcome, or be tied to it by something hidden."""
    telling: "Contribution | None" = None
    """For a group that measures one state, the member that shows the state best."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)

    @property
    def whisker(self) -> tuple[float, float] | None:
        """The one range to show: the interval or, until there are reruns, the span."""
        return self.span if self.low is None or self.high is None else (self.low, self.high)

    @property
    def reading(self) -> str:
        """The patient's value with its unit: '303 mg/dL', 'yes'."""
        return f"code {self.measured}" if self.coded else with_unit(self.measured, self.unit)

    @property
    def variables(self) -> tuple["Contribution", ...]:
        return self.members or (self,)
