"""What the user can say about turning a table into a cohort."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.outcome import BINARY, OUTCOME_KINDS, SURVIVAL, OutcomeKind, outcome_kind
from eel_core.study import Roles, Study
from eel_core.study.study import require_lookback
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.options import as_texts, require_choice
from eel_core.tables.table import Table

CHOICES = {
    "blank": ("missing", "control"),
    "missing": ("complete", "impute"),
    "limits": ("limit", "half", "missing"),
    "duplicates": ("keep", "drop"),
}
REPLIES = {"before": "before_outcome", "after": "after_outcome", "unknown": "timing_unknown"}
"""Each reply to "was this measured before the outcome began?", and the setting that holds it."""
_COLUMNS = ("id", "time", "entry", "censoring_time", "weights", "strata", "cluster", "by")
_COLUMN_LISTS = ("ignore", "background", "measure", "log", "unordered", *REPLIES.values())


@dataclass(frozen=True)
class CohortSettings:
    """Roles and choices. A column that is not named here gets the role that its cells suggest.

    Attributes
    ----------
    diagnosis, id, time : str
        The columns of the outcome, of the patients' ids, and of the time to the event or to
        censoring. A time makes the outcome "survival".
    disease : tuple of str
        The values of the diagnosis that mean disease, unless that is plain.
    outcome : str
        "binary", "continuous" or "survival".
    ignore, background, measure : tuple of str
        Columns to leave out, that no measurement can cause, and to analyse although they look
        like codes, counters or follow-up time.
    missing, duplicates : str
        For gaps, "complete" rows only or "impute". For repeated rows, "keep" or "drop".
    missing_codes : mapping, or pairs
        For each column, the values that mean missing.
    limits : {"limit", "half", "missing"}
        Whether a laboratory limit such as "<0.5" is read as 0.5, as 0.25, or as missing.
    log, unordered : tuple of str
        Columns to analyse on a log scale, and those whose codes only name groups.
    flexible : bool
        Whether the method takes categories as measurements. `Settings` sets it from its method.
    blank : {"missing", "control"}
        What an empty diagnosis is.
    before_outcome, after_outcome, timing_unknown : tuple of str
        The user's word on when columns were measured. Those from after the outcome are ignored.
    where : tuple of str
        Conditions that a patient must meet, such as "age>=20" or "sex=female".
    incident : bool
        Whether to leave out those who have the outcome at the start.
    event : str
        In place of `diagnosis`: a code or name in a table of dated events.
    start : str
        Time zero: a column, a date or a day's number. Nothing from after it is analysed.
    lookback : float
        How many days before time zero a dated event still counts.
    entry : str
        The column of times at which patients came under observation, on the scale of `time`.
    censoring_time : str
        The column that holds the time of those for whom `time` is empty.
    competing : tuple of str
        Values of the diagnosis, or yes/no columns, that end follow-up without the event.
    weights, strata, cluster : str
        The columns of a survey's design.
    by : str
        The column whose values name the subgroups.
    """

    diagnosis: str = ""
    disease: tuple[str, ...] = ()
    id: str | None = None
    ignore: tuple[str, ...] = ()
    background: tuple[str, ...] = ()
    outcome: str = BINARY.name
    measure: tuple[str, ...] = ()
    missing: str = "complete"
    missing_codes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    limits: str = "limit"
    log: tuple[str, ...] = ()
    duplicates: str = "keep"
    unordered: tuple[str, ...] = ()
    flexible: bool = False
    time: str | None = None
    blank: str = "missing"
    before_outcome: tuple[str, ...] = ()
    after_outcome: tuple[str, ...] = ()
    timing_unknown: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    incident: bool = False
    event: str | None = None
    start: str | None = None
    lookback: float | None = None
    entry: str | None = None
    censoring_time: str | None = None
    competing: tuple[str, ...] = ()
    weights: str | None = None
    strata: str | None = None
    cluster: str | None = None
    by: str | None = None

    def __post_init__(self) -> None:
        for setting in ("diagnosis", *_COLUMNS):
            if not isinstance(getattr(self, setting), str | None) or self.diagnosis is None:
                raise InputError(f"The setting '{setting}' must name one column.")
        for setting in ("disease", "where", "competing", *_COLUMN_LISTS):
            object.__setattr__(self, setting, as_texts(setting, getattr(self, setting)))
        replied = [name for setting in REPLIES.values() for name in getattr(self, setting)]
        if twice := sorted(name for name in replied if replied.count(name) > 1):
            raise InputError(
                f"Column {quoted(twice[0])} has two replies on whether it was measured before "
                "the outcome. Give it one."
            )
        object.__setattr__(self, "ignore", as_texts("ignore", self.ignore + self.after_outcome))
        object.__setattr__(self, "missing_codes", _as_codes(self.missing_codes))
        require_lookback(self.lookback)
        require_choice("outcome", self.outcome, tuple(OUTCOME_KINDS))
        if self.time and not self.kind.has_cases:
            raise InputError("A time to event needs a yes/no diagnosis, not a continuous outcome.")
        if self.time and not self.kind.is_timed:
            object.__setattr__(self, "outcome", SURVIVAL.name)
        for setting, choices in CHOICES.items():
            require_choice(setting, getattr(self, setting), choices)

    @property
    def kind(self) -> OutcomeKind:
        """The kind of outcome that `outcome` names."""
        return outcome_kind(self.outcome)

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


def _as_codes(codes: object) -> tuple[tuple[str, tuple[str, ...]], ...]:
    try:
        by_column = dict(codes)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError("The setting 'missing_codes' must give each column its codes.") from None
    pairs = ((str(name), as_texts("missing_codes", each)) for name, each in by_column.items())
    return tuple(sorted(pair for pair in pairs if pair[1]))


def resolve_settings(table: Table, settings: CohortSettings) -> CohortSettings:
    """Name every column exactly as the table names it.

    Parameters
    ----------
    table, settings
        A name in the settings may differ from the table's in case or spacing.

    Returns
    -------
    CohortSettings
        `InputError` is raised, with the nearest name, for a column that the table lacks.
    """
    if settings.event and isinstance(table, Study) and table.outcome:
        diagnosis, *time = table.outcome
        made: dict[str, Any] = {
            "disease": (),
            "outcome": BINARY.name,
            "time": min(time, default=None),
        }
        settings = replace(settings, diagnosis=diagnosis, **made)
    codes: dict[str, tuple[str, ...]] = {}
    for name, values in settings.missing_codes:
        for each in table.find_all(name):
            codes[each] = codes.get(each, ()) + values
    changes: dict[str, Any] = {"diagnosis": settings.diagnosis and table.find(settings.diagnosis)}
    for setting in _COLUMNS:
        changes[setting] = table.find(name) if (name := getattr(settings, setting)) else None
    if isinstance(table, Study) and settings.time:
        changes["entry"] = changes["entry"] or table.entry
    for setting in _COLUMN_LISTS:
        changes[setting] = [e for name in getattr(settings, setting) for e in table.find_all(name)]
    outcome = table.columns.get(changes["diagnosis"])
    changes["competing"] = [
        each if outcome and cells_equal_to(outcome, [each]).any() else table.match(each) or each
        for each in settings.competing
    ]
    return replace(settings, missing_codes=tuple(codes.items()), **changes)


def among_columns(table: Table, settings: CohortSettings) -> CohortSettings:
    """The settings, with their lists of columns cut down to those that the table has."""

    def has(name: str) -> bool:
        try:
            return bool(table.find_all(name))
        except InputError:
            return False

    changes: Any = {each: list(filter(has, getattr(settings, each))) for each in _COLUMN_LISTS}
    codes = tuple(each for each in settings.missing_codes if has(each[0]))
    return replace(settings, missing_codes=codes, **changes)


def without_absent(table: Table, settings: CohortSettings) -> CohortSettings:
    """The settings without the parts of the design whose columns the table lacks."""
    gone: Any = {each: None for each in _COLUMNS if not table.match(getattr(settings, each) or "")}
    outcome = table.columns.get(settings.diagnosis)
    gone["where"] = [e for e in settings.where if table.match(re.split("[!<>=]", e)[0].strip())]
    gone["competing"] = [
        each
        for each in settings.competing
        if table.match(each) or (outcome and cells_equal_to(outcome, [each]).any())
    ]
    settings = replace(settings, **gone)
    if settings.kind.is_timed and not settings.time:
        return replace(without_time(settings), outcome=BINARY.name)
    return settings


def without_column(settings: CohortSettings, name: str, *lists: str) -> CohortSettings:
    """The settings with a column taken out of some of their lists."""
    changes: Any = {each: [n for n in getattr(settings, each) if n != name] for each in lists}
    return replace(settings, **changes)


def with_reply(settings: CohortSettings, name: str, reply: str | None) -> CohortSettings:
    """Record one of `REPLIES`. "after" leaves the column out, and another or None restores it."""
    was_left_out = ["ignore"] * (settings.reply(name) == "after")
    settings = without_column(settings, name, *REPLIES.values(), *was_left_out)
    if reply is None:
        return settings
    require_choice("reply", reply, tuple(REPLIES))
    if reply == "after":
        settings = without_column(settings, name, "measure", "background")
    change: Any = {REPLIES[reply]: (*getattr(settings, REPLIES[reply]), name)}
    return replace(settings, **change)


def without_replies(settings: CohortSettings) -> CohortSettings:
    """For another outcome. What was left out stays out."""
    return replace(settings, before_outcome=(), after_outcome=(), timing_unknown=())


def without_time(settings: CohortSettings) -> CohortSettings:
    """The settings without a time to the event, and so without what rests on one."""
    return replace(settings, time=None, censoring_time=None, entry=None, competing=())
