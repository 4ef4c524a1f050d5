"""Every choice behind an analysis, and the versioned file that holds them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from eel_core.cohort.options import (
    CohortSettings,
    ReadOptions,
    as_texts,
    require_choice,
    require_count,
)
from eel_core.cohort.report import named
from eel_core.cohort.roles import resolve_settings
from eel_core.cohort.table import Table
from eel_core.errors import InputError

METHODS = ("refined", "published")
_FORMAT = "eel-settings"
_VERSION = 1
_LARGEST_FILE = 5_000_000


@dataclass(frozen=True)
class MethodSettings:
    """The estimator's arguments. Background and the kind of outcome belong to the cohort."""

    method: str = "refined"
    alpha: float | None = None
    suspected: tuple[tuple[str, ...], ...] = ()
    unmeasured: tuple[str, ...] = ()
    max_set_size: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        if self.alpha is not None and not (isinstance(self.alpha, float) and 0 < self.alpha < 1):
            raise InputError(f"The setting 'alpha' must lie between 0 and 1, not {self.alpha!r}.")
        if self.max_set_size is not None:
            require_count("max_set_size", self.max_set_size)
        require_count("seed", self.seed)
        if not isinstance(self.suspected, list | tuple) or not all(
            isinstance(group, list | tuple) for group in self.suspected
        ):
            raise InputError("The setting 'suspected' must be a list of lists of columns.")
        groups = tuple(as_texts("suspected", group) for group in self.suspected)
        object.__setattr__(self, "suspected", groups)
        object.__setattr__(self, "unmeasured", as_texts("unmeasured", self.unmeasured))

    def among(self, variables: Collection[str]) -> "MethodSettings":
        """The same settings with their declarations cut down to these variables."""
        groups = (tuple(name for name in group if name in variables) for group in self.suspected)
        return replace(
            self,
            suspected=tuple(group for group in groups if len(group) > 1),
            unmeasured=tuple(name for name in self.unmeasured if name in variables),
        )


@dataclass(frozen=True)
class Settings:
    """How the file is read, which cohort is made from it, and how that is analysed."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    cohort: CohortSettings = field(default_factory=CohortSettings)
    method: MethodSettings = field(default_factory=MethodSettings)

    def for_table(self, table: Table) -> "Settings":
        """The settings with every column named exactly as the table names it."""
        method = replace(
            self.method,
            suspected=tuple(tuple(map(table.find, group)) for group in self.method.suspected),
            unmeasured=tuple(map(table.find, self.method.unmeasured)),
        )
        return replace(self, cohort=resolve_settings(table, self.cohort), method=method)

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain JSON types, with the format's name and version."""
        sections = asdict(self)
        sections["cohort"]["missing_codes"] = dict(self.cohort.missing_codes)
        return {"format": _FORMAT, "version": _VERSION, **json.loads(json.dumps(sections))}

    def to_json(self) -> str:
        """The text of a settings file."""
        return json.dumps(self.to_dict(), indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Settings":
        """Settings from `to_dict`'s form. What is left out takes its default."""
        _require_known_version(saved)
        _require_known_keys("the settings file", saved, ["format", "version", *_names(cls)])
        return cls(
            reading=_section(ReadOptions, "reading", saved),
            cohort=_section(CohortSettings, "cohort", saved),
            method=_section(MethodSettings, "method", saved),
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> "Settings":
        """Settings from a settings file's text, or its bytes in UTF-8 or UTF-16."""
        if len(text) > _LARGEST_FILE:
            raise InputError("This is too large to be a settings file.")
        try:
            saved = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"The settings file is not valid JSON (line {error.lineno}, "
                f"column {error.colno}: {error.msg}). Correct it, or save it again."
            ) from None
        except (ValueError, RecursionError):
            raise InputError("This is not a settings file: it is not JSON text.") from None
        return cls.from_dict(saved)


def _require_known_version(saved: object) -> None:
    if not isinstance(saved, Mapping) or saved.get("format") != _FORMAT:
        raise InputError(f'This is not a settings file: it lacks "format": "{_FORMAT}".')
    version = saved.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f'The settings file lacks its version. Add "version": {_VERSION}.')
    if version > _VERSION:
        raise InputError(
            f"The settings file has version {version}, and this EEL dashboard reads up to "
            f"version {_VERSION}. Update EEL dashboard."
        )


def _section(kind: type, name: str, saved: Mapping[str, Any]) -> Any:
    section = saved.get(name, {})
    if not isinstance(section, Mapping):
        raise InputError(f"The section '{name}' of the settings file must be a JSON object.")
    _require_known_keys(f"the section '{name}'", section, _names(kind))
    return kind(**section)


def _names(kind: type) -> list[str]:
    return [each.name for each in fields(kind)]


def _require_known_keys(place: str, given: Mapping[str, Any], known: list[str]) -> None:
    if unknown := [key for key in given if key not in known]:
        raise InputError(
            f"Unknown setting {named(unknown)} in {place}. It may hold: {', '.join(known)}."
        )
