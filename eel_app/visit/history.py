"""A visitor's finished analyses, each under a name."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from itertools import count
from typing import Any

from eel_app.visit.pool import Run
from eel_core.analysis import Analysis, Scored
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.knowledge.declarations import Knowledge

MOST_KEPT = 8
_LONGEST_NAME = 60
_CHANGES_NAMED = 2
_WORDS = {
    "max_set_size": "largest set",
    "suspected": "hidden causes",
    "unmeasured": "latent",
    "ignore": "left out",
    "measure": "analysed",
    "missing": "missing values",
    "log": "log of",
    "dictionary": "labels",
    "flexible": "",  # it follows the method
}
_STATEMENTS = {
    "matches": ("{} as {}", "{} not as {}"),
    "roles": ("{} as {}", "{} not as {}"),
    "arrows": ("{} → {}", "without {} → {}"),
    "forbidden": ("no {} → {}", "{} → {} allowed"),
}

Waiting = tuple[tuple[str, int, Any, Any], ...]
"""What was said of columns that are not analysed now: for each entry of a setting, the setting's
name, the entry's place, the entry, and what is left of it in force, if anything."""


@dataclass(eq=False, repr=False)
class Kept:
    """One named run. The name is a user's text: escape it where it is shown."""

    name: str
    analysis: Analysis
    example: str | None = None
    renamed: bool = False
    shown_at: int = 0
    """Higher for a run that was on show more recently."""
    runs: dict[str, Run] = field(default_factory=dict)
    """Its reruns and other work, set aside while another run is on show."""
    results: dict[str, Any] = field(default_factory=dict)
    new_patients: Scored | None = None
    waiting: Waiting = ()

    def stop_runs(self) -> None:
        while self.runs:
            self.runs.popitem()[1].cancel()


class History(list[Kept]):
    """In the order in which they were made. `Visit` adds, switches and removes."""

    def of(self, analysis: Analysis | None) -> Kept | None:
        """The entry of this analysis, whatever its reruns and its horizon."""
        return next((kept for kept in self if analysis and same_fit(kept.analysis, analysis)), None)

    def recent(self, like: Analysis | None = None) -> list[Kept]:
        """The entry last on show first. With `like`, only those of its table."""
        entries = [kept for kept in self if like is None or same_table(kept.analysis, like)]
        return sorted(entries, key=lambda kept: -kept.shown_at)

    def add(self, analysis: Analysis, example: str | None) -> Kept:
        """A run that repeats another takes its place and its name."""
        siblings = self.recent(analysis)
        for kept in siblings:
            loses_rows = analysis.explanation is None and kept.analysis.explanation is not None
            if kept.analysis.settings == analysis.settings and not loses_rows:
                kept.stop_runs()
                kept.analysis, kept.example = analysis, example
                kept.results, kept.new_patients = {}, None
                return kept
        # Against the table's first run, so that a name means the same whatever came between.
        first = min(siblings, key=self.index, default=None)
        changes = differences(first.analysis.settings, analysis.settings) if first else []
        name = ", ".join(changes[:_CHANGES_NAMED]) or analysis.report.source_name
        if len(changes) > _CHANGES_NAMED:
            name += f" and {len(changes) - _CHANGES_NAMED} more"
        self.append(Kept(self._unused(name), analysis, example))
        return self[-1]

    def make_room(self) -> Kept | None:
        """Drop the run unseen for longest, if there are too many. Renamed runs go last."""
        if len(self) <= MOST_KEPT:
            return None
        dropped = min(self.recent()[2:], key=lambda kept: (kept.renamed, kept.shown_at))
        self.remove(dropped)
        return dropped

    def remove(self, kept: Kept) -> None:
        kept.stop_runs()
        if kept in self:  # another tab may have removed it
            super().remove(kept)

    def put_back(self, place: int, kept: Kept) -> None:
        kept.name = self._unused(kept.name)
        self.insert(place, kept)

    def rename(self, kept: Kept, name: str) -> None:
        name = " ".join(name.split())
        if not 0 < len(name) <= _LONGEST_NAME:
            raise InputError(
                f"This name has {len(name)} characters. Give one of 1 to {_LONGEST_NAME}."
            )
        if any(each.name == name for each in self if each is not kept):
            raise InputError(f"Another run is called {quoted(name)}. Choose another name.")
        kept.name, kept.renamed = name, True

    def _unused(self, name: str) -> str:
        if len(name) > _LONGEST_NAME - 4:
            name = name[: _LONGEST_NAME - 5] + "…"
        taken = {kept.name for kept in self}
        numbered = (name if number == 1 else f"{name} ({number})" for number in count(1))
        return next(each for each in numbered if each not in taken)


def same_fit(one: Analysis, other: Analysis) -> bool:
    return one.model.fitted_ is other.model.fitted_


def same_table(one: Analysis, other: Analysis) -> bool:
    return one.report.checksum == other.report.checksum


def differences(before: Settings, after: Settings) -> list[str]:
    """A few words for each setting that `after` changes, the knowledge's first."""
    found = list(_in_knowledge(before.knowledge, after.knowledge))
    for section in ("method", "cohort", "study", "reading"):
        old, new = getattr(before, section), getattr(after, section)
        for setting in (each.name for each in fields(new)):
            word = _WORDS.get(setting, setting.replace("_", " "))
            if word and (was := getattr(old, setting)) != (now := getattr(new, setting)):
                found.append(_change(word, was, now))
    return found


def _in_knowledge(before: Knowledge, after: Knowledge) -> Iterator[str]:
    if before.clinical != after.clinical:
        yield "map on" if after.clinical else "map off"
    if before.graph != after.graph:
        yield f"{'no' if not after.graph else 'another' if before.graph else 'your'} graph"
    for setting, (said, unsaid) in _STATEMENTS.items():
        old, new = getattr(before, setting), getattr(after, setting)
        added = [pair for pair in new if pair not in old]
        yield from (said.format(*pair) for pair in added)
        replaced = dict(added) if setting in ("matches", "roles") else {}
        yield from (unsaid.format(*e) for e in old if e not in new and e[0] not in replaced)


def _change(word: str, was: object, now: object) -> str:
    if now is None:
        return f"default {word}"
    if not (isinstance(was, tuple) and isinstance(now, tuple)):
        return f"{word} {now}"
    if not now:
        return f"{word}: none"
    added = [each for each in now if each not in was]
    if added and all(each in now for each in was):
        return f"{word}: {'also ' if was else ''}{' / '.join(map(_names, added))}"
    return f"{word}: {' / '.join(map(_names, now))}"


def _names(item: object) -> str:
    """A column, a set of columns, or the name in a pair of a name and its details."""
    if isinstance(item, tuple) and all(isinstance(each, str) for each in item):
        return " + ".join(item)
    return str(item[0] if isinstance(item, tuple) else item)
