"""The choices that turn a study's tables into one row for each patient."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named
from eel_core.tables.options import as_texts, require_choice

ROW_CHOICES = ("patients", "visits", "long", "columns")
VISIT_CHOICES = ("first", "last", "mean")
UNMATCHED_CHOICES = ("drop", "keep")


@dataclass(frozen=True)
class Entry:
    """What a data dictionary says of one column."""

    label: str = ""
    unit: str = ""
    categories: tuple[tuple[str, str], ...] = ()
    """Pairs of a code and its name. A mapping is accepted too."""

    def __post_init__(self) -> None:
        if not (isinstance(self.label, str) and isinstance(self.unit, str)):
            raise InputError("In the setting 'dictionary', a label and a unit must be text.")
        object.__setattr__(self, "categories", _as_pairs("categories", self.categories))


@dataclass(frozen=True)
class StudySettings:
    """`None` and empty mean that the tables themselves decide."""

    rows: str | None = None
    """What a row is: a patient, a visit, one result ("long"), or a variable ("columns")."""
    visits: str | None = None
    """Which visit stands for a patient. `None` explains every visit, and fits one of each."""
    long: tuple[str, ...] = ()
    """A long table's column of test names, and its column of values."""
    unmatched: str = "drop"
    """Whether patients whom some of the joined tables lack are dropped, or kept with gaps."""
    units: tuple[tuple[str, str], ...] = ()
    """Pairs of a column and the unit to convert it to. A mapping is accepted too."""
    dictionary: tuple[tuple[str, Entry], ...] = ()
    """Pairs of a column and its entry. A mapping is accepted too, and an entry as a mapping."""
    tests: tuple[tuple[str, str], ...] = ()
    """Found, not chosen: each test's code and its column's name, to know new patients' tests by."""
    test_units: tuple[tuple[str, str], ...] = ()
    """Found, not chosen: each test's unit, to which new patients' results are converted."""

    def __post_init__(self) -> None:
        for setting, choices in (("rows", ROW_CHOICES), ("visits", VISIT_CHOICES)):
            if getattr(self, setting) is not None:
                require_choice(setting, getattr(self, setting), choices)
        require_choice("unmatched", self.unmatched, UNMATCHED_CHOICES)
        object.__setattr__(self, "long", as_texts("long", self.long))
        if len(self.long) not in (0, 2):
            raise InputError("The setting 'long' must name two columns: the test and its value.")
        for setting in ("units", "tests", "test_units"):
            object.__setattr__(self, setting, _as_pairs(setting, getattr(self, setting)))
        object.__setattr__(self, "dictionary", _as_entries(self.dictionary))

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain JSON types, which the constructor takes back."""
        entries = {
            name: vars(entry) | {"categories": dict(entry.categories)}
            for name, entry in self.dictionary
        }
        found = {name: dict(getattr(self, name)) for name in ("tests", "test_units")}
        chosen = {name: value for name, value in vars(self).items() if name not in found}
        return (
            chosen
            | {name: pairs for name, pairs in found.items() if pairs}
            | {
                "long": list(self.long),
                "units": dict(self.units),
                "dictionary": entries,
            }
        )


@dataclass(frozen=True)
class Roles:
    """What reshaping must know of the cohort's settings. Names are as the user gave them."""

    id: str | None = None
    diagnosis: str = ""
    disease: tuple[str, ...] = ()
    outcome: str = "binary"
    time: str | None = None
    missing_codes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    limits: str = "limit"
    blank: str = "missing"
    """What an empty diagnosis is: "missing" or "control"."""


def _as_pairs(setting: str, given: Any) -> tuple[tuple[str, str], ...]:
    try:
        pairs = dict(given)
    except (TypeError, ValueError):
        pairs = {None: None}
    if not all(isinstance(each, str) for pair in pairs.items() for each in pair):
        raise InputError(f"The setting '{setting}' must give each name a text.")
    return tuple(pairs.items())


def _as_entries(given: Any) -> tuple[tuple[str, Entry], ...]:
    keys = [each.name for each in fields(Entry)]
    try:
        return tuple(
            (str(name), entry if isinstance(entry, Entry) else Entry(**_mapping(entry)))
            for name, entry in dict(given).items()
        )
    except (TypeError, ValueError):
        raise InputError(
            f"The setting 'dictionary' must give each column an entry with any of {named(keys)}."
        ) from None


def _mapping(entry: Any) -> Mapping[str, Any]:
    return {"label": entry} if isinstance(entry, str) else entry
