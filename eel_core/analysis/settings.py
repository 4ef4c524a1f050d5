"""Every choice behind an analysis, and the versioned file that holds them."""

import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.cohort.settings import CohortSettings, resolve_settings
from eel_core.knowledge.declarations import Knowledge
from eel_core.study import StudySettings
from eel_core.tables.options import ReadOptions, as_texts, require_choice, require_count
from eel_core.tables.table import Table

METHODS = ("auto", "flexible", "refined", "published")
DEFAULT_METHOD = "auto"
"""What the dashboard, `eel run` and a settings file take. The library's own default is refined."""
_TAKE_CATEGORIES = ("auto", "flexible")
_FORMAT = "eel-settings"
_VERSION = 3
_LARGEST_FILE = 5_000_000


@dataclass(frozen=True)
class MethodSettings:
    """The estimator's arguments. Background and the kind of outcome belong to the cohort.

    Attributes
    ----------
    method, alpha, suspected, unmeasured, max_set_size
        As for `EEL`.
    seed : int
        Its `random_state`.
    order : sequence of sequences of str
        Stages, earliest first. Nothing causes a variable of an earlier stage.
    groups : mapping, or pairs
        A name for each set of variables that may be one answer.
    horizon : float, optional
        For a survival outcome, the time by which risks are given, in the time column's unit.
    """

    method: str = "refined"
    alpha: float | None = None
    suspected: tuple[tuple[str, ...], ...] = ()
    unmeasured: tuple[str, ...] = ()
    max_set_size: int | None = None
    seed: int = 0
    order: tuple[tuple[str, ...], ...] = ()
    groups: tuple[tuple[str, tuple[str, ...]], ...] = ()
    horizon: float | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        if self.alpha is not None and not (isinstance(self.alpha, float) and 0 < self.alpha < 1):
            raise InputError(f"The setting 'alpha' must lie between 0 and 1, not {self.alpha!r}.")
        if self.max_set_size is not None:
            require_count("max_set_size", self.max_set_size)
        require_count("seed", self.seed)
        if self.horizon is not None and not (
            type(self.horizon) in (int, float) and 0 < self.horizon < math.inf
        ):
            raise InputError(f"The setting 'horizon' must be a time above 0, not {self.horizon!r}.")
        object.__setattr__(self, "suspected", _as_lists("suspected", self.suspected))
        object.__setattr__(self, "unmeasured", as_texts("unmeasured", self.unmeasured))
        object.__setattr__(self, "order", tuple(filter(None, _as_lists("order", self.order))))
        object.__setattr__(self, "groups", _as_groups(self.groups))
        for noun, lists in (("stages", self.order), ("groups", dict(self.groups).values())):
            names = [name for members in lists for name in members]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise InputError(f"Column {quoted(repeated[0])} is in two {noun}. Keep it in one.")

    def declared(self) -> Iterator[tuple[str, str]]:
        """Each column that a declaration names, with words for where it does."""
        for place, stage in enumerate(self.order, 1):
            yield from ((name, f"in stage {place}") for name in stage)
        for label, members in self.groups:
            yield from ((name, f"in the group {quoted(label)}") for name in members)
        for group in self.suspected:
            yield from ((name, "suspected of a hidden cause") for name in group)
        yield from ((name, "treated as latent") for name in self.unmeasured)

    def among(self, variables: Collection[str]) -> "MethodSettings":
        """The same settings with their declarations cut down to these variables."""
        cut = self._with_columns(lambda names: tuple(n for n in names if n in variables))
        return replace(cut, suspected=tuple(group for group in cut.suspected if len(group) > 1))

    def _with_columns(self, new: Callable[[tuple[str, ...]], tuple[str, ...]]) -> "MethodSettings":
        return replace(
            self,
            suspected=tuple(map(new, self.suspected)),
            unmeasured=new(self.unmeasured),
            order=tuple(map(new, self.order)),
            groups=tuple((label, new(each)) for label, each in self.groups if new(each)),
        )


@dataclass(frozen=True)
class Settings:
    """How the file is read, which cohort is made from it, and how that is analysed.

    Attributes
    ----------
    reading, method
        The `ReadOptions` and the `MethodSettings`.
    cohort : CohortSettings
        Its `flexible` follows the method, so that auto and flexible keep categories as variables.
    study : StudySettings
        How several tables, or several rows of a patient, become one row.
    knowledge : Knowledge
        The clinical map, and the user's own roles and arrows.

    Examples
    --------
    >>> settings = Settings.usual(CohortSettings("anaemia"))
    >>> Settings.from_json(settings.to_json()) == settings
    True
    """

    reading: ReadOptions = field(default_factory=ReadOptions)
    cohort: CohortSettings = field(default_factory=CohortSettings)
    method: MethodSettings = field(default_factory=MethodSettings)
    study: StudySettings = field(default_factory=StudySettings)
    knowledge: Knowledge = field(default_factory=Knowledge)

    def __post_init__(self) -> None:
        flexible = self.method.method in _TAKE_CATEGORIES
        if self.cohort.flexible != flexible:
            object.__setattr__(self, "cohort", replace(self.cohort, flexible=flexible))

    @classmethod
    def usual(cls, cohort: CohortSettings | None = None) -> "Settings":
        """The defaults of the dashboard and `eel run`: the auto method, and the clinical map."""
        method, knowledge = MethodSettings(DEFAULT_METHOD), Knowledge(clinical=True)
        return cls(cohort=cohort or CohortSettings(), method=method, knowledge=knowledge)

    def for_table(self, table: Table) -> "Settings":
        """The settings with every column named exactly as the table names it."""
        method = self.method._with_columns(
            lambda names: tuple(
                dict.fromkeys(each for name in names for each in table.find_all(name))
            )
        )
        cohort, knowledge = resolve_settings(table, self.cohort), self.knowledge.renamed(table.find)
        return replace(self, cohort=cohort, method=method, knowledge=knowledge)

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain JSON types, with the format's name and version."""
        sections = asdict(self)
        sections["cohort"]["missing_codes"] = dict(self.cohort.missing_codes)
        sections["method"]["groups"] = dict(self.method.groups)
        sections["study"] = self.study.to_dict()
        sections["knowledge"]["roles"] = dict(self.knowledge.roles)
        sections["knowledge"]["matches"] = dict(self.knowledge.matches)
        del sections["cohort"]["flexible"]
        return {"format": _FORMAT, "version": _VERSION, **json.loads(json.dumps(sections))}

    def to_json(self) -> str:
        """The text of a settings file."""
        return json.dumps(self.to_dict(), indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Settings":
        """Settings from `to_dict`'s form. What is left out takes its default."""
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
        _require_known_keys("the settings file", saved, cls, "format", "version")
        method = "refined" if version == 1 else DEFAULT_METHOD
        return cls(
            reading=_section(ReadOptions, "reading", saved),
            cohort=_section(CohortSettings, "cohort", saved),
            method=_section(MethodSettings, "method", saved, method=method),
            study=_section(StudySettings, "study", saved),
            knowledge=_section(Knowledge, "knowledge", saved, clinical=version > 2),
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


def is_settings_file(data: bytes) -> bool:
    """Whether it is meant as one, in UTF-8 or UTF-16, and is not JSON of another kind."""
    text = data[:_LARGEST_FILE].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    return text.startswith(b"{") and f'"{_FORMAT}"'.encode() in text


def _as_lists(setting: str, lists: object) -> tuple[tuple[str, ...], ...]:
    if not isinstance(lists, list | tuple) or not all(isinstance(e, list | tuple) for e in lists):
        raise InputError(f"The setting '{setting}' must be a list of lists of columns.")
    return tuple(as_texts(setting, each) for each in lists)


def _as_groups(groups: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    pairs = list(groups.items()) if isinstance(groups, Mapping) else groups
    if not isinstance(pairs, list | tuple) or not all(map(_is_named_list, pairs)):
        raise InputError(
            "The setting 'groups' must give each group a name and a list of columns, as in "
            '{"Pressure": ["sbp", "dbp"]}.'
        )
    labels = [label for label, _ in pairs]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"Two groups are named {quoted(repeated[0])}. Give each its own name.")
    return tuple((label, as_texts("groups", members)) for label, members in pairs)


def _is_named_list(pair: object) -> bool:
    match pair:
        case (str(label), [_, *_]):
            return bool(label.strip())
    return False


def _section(kind: type, name: str, saved: Mapping[str, Any], **defaults: object) -> Any:
    section = saved.get(name, {})
    if not isinstance(section, Mapping):
        raise InputError(f"The section '{name}' of the settings file must be a JSON object.")
    _require_known_keys(f"the section '{name}'", section, kind)
    return kind(**{**defaults, **section})


def _require_known_keys(place: str, given: Mapping[str, Any], kind: type, *others: str) -> None:
    # A file does not say whether the cohort is flexible: its method does.
    known = [*others, *(each.name for each in fields(kind) if each.name != "flexible")]
    if unknown := [key for key in given if key not in known]:
        raise InputError(
            f"Unknown setting {named(unknown)} in {place}. It may hold: {', '.join(known)}."
        )
