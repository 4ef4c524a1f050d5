"""What the user can say about reading a file and about turning it into a cohort."""

from dataclasses import dataclass, fields

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.study import Roles
from eel_core.tables.options import as_texts, require_choice

OUTCOMES = ("binary", "continuous", "survival")
MISSING_CHOICES = ("complete", "impute")
LIMIT_CHOICES = ("limit", "half", "missing")
DUPLICATE_CHOICES = ("keep", "drop")
BLANK_CHOICES = ("missing", "control")
REPLIES = {"before": "before_outcome", "after": "after_outcome", "unknown": "timing_unknown"}
"""Each reply to "was this measured before the outcome began?", and the setting that holds it."""


@dataclass(frozen=True)
class CohortSettings:
    """Roles and choices. A column that is not named here gets the role that its cells suggest."""

    diagnosis: str = ""
    disease: tuple[str, ...] = ()
    id: str | None = None
    ignore: tuple[str, ...] = ()
    background: tuple[str, ...] = ()
    outcome: str = "binary"
    measure: tuple[str, ...] = ()
    """Numeric columns to analyse although they look like codes, counters or follow-up time."""
    missing: str = "complete"
    missing_codes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Pairs of a column and its codes. A mapping is accepted too."""
    limits: str = "limit"
    """How a laboratory limit such as "<0.5" is read: as 0.5, as 0.25, or as missing."""
    log: tuple[str, ...] = ()
    duplicates: str = "keep"
    unordered: tuple[str, ...] = ()
    """Columns whose codes or words only name groups, although they look like a scale."""
    flexible: bool = False
    """Whether the method takes categories as measurements. `Settings` sets it from its method."""
    time: str | None = None
    """The time to the event or to censoring. It makes the outcome "survival"."""
    blank: str = "missing"
    """What an empty diagnosis is: not known, or a control."""
    before_outcome: tuple[str, ...] = ()
    after_outcome: tuple[str, ...] = ()
    timing_unknown: tuple[str, ...] = ()
    """The user's word on when columns were measured. Those from after the outcome are ignored."""

    def __post_init__(self) -> None:
        if not isinstance(self.diagnosis, str) or not isinstance(self.id, str | None):
            raise InputError("The settings 'diagnosis' and 'id' must each name one column.")
        for setting in ("disease", "ignore", "background", "measure", "log", "unordered"):
            object.__setattr__(self, setting, as_texts(setting, getattr(self, setting)))
        self._take_replies()
        object.__setattr__(self, "missing_codes", _as_codes(self.missing_codes))
        require_choice("outcome", self.outcome, OUTCOMES)
        if not isinstance(self.time, str | None):
            raise InputError("The setting 'time' must name one column.")
        if self.time and self.outcome == "continuous":
            raise InputError(
                "A time to event needs a diagnosis of yes or no, not a continuous outcome."
            )
        if self.time:
            object.__setattr__(self, "outcome", "survival")
        require_choice("blank", self.blank, BLANK_CHOICES)
        require_choice("missing", self.missing, MISSING_CHOICES)
        require_choice("limits", self.limits, LIMIT_CHOICES)
        require_choice("duplicates", self.duplicates, DUPLICATE_CHOICES)

    @property
    def roles(self) -> Roles:
        """What `assemble` must know to reshape a study."""
        return Roles(**{each.name: getattr(self, each.name) for each in fields(Roles)})

    def codes_for(self, column: str) -> tuple[str, ...]:
        """The values that the user declared missing in a column."""
        return dict(self.missing_codes).get(column, ())

    def reply(self, column: str) -> str | None:
        """Which of `REPLIES` the user gave about a column, if any."""
        return next((key for key, each in REPLIES.items() if column in getattr(self, each)), None)

    def _take_replies(self) -> None:
        seen: set[str] = set()
        for setting in REPLIES.values():
            names = tuple(dict.fromkeys(as_texts(setting, getattr(self, setting))))
            if twice := sorted(seen.intersection(names)):
                raise InputError(
                    f"Column {quoted(twice[0])} has two replies on whether it was measured before "
                    "the outcome. Give it one."
                )
            seen.update(names)
            object.__setattr__(self, setting, names)
        late = (name for name in self.after_outcome if name not in self.ignore)
        object.__setattr__(self, "ignore", (*self.ignore, *late))


def _as_codes(codes: object) -> tuple[tuple[str, tuple[str, ...]], ...]:
    try:
        by_column = dict(codes)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError("The setting 'missing_codes' must give each column its codes.") from None
    pairs = ((str(name), as_texts("missing_codes", each)) for name, each in by_column.items())
    return tuple(sorted(pair for pair in pairs if pair[1]))
