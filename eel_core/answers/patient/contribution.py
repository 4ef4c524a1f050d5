"""One bar of a patient's chart."""

from dataclasses import dataclass, field

from eel_core.answers.measured import with_unit
from eel_core.answers.patient.readings import Norm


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
