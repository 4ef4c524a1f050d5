"""The lists of words in `words/*.toml`. The README there says how they are written."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

FOLDER = Path(__file__).with_name("words")
REFERENCE = re.compile(r"\{(?:([a-z_]+)\.)?([a-z_]+)\}")
"""To another list: "{dead}" in the same file, or "{outcomes.dead}"."""

_PLACES = {
    "alone": "{}",
    "first": r"{}\b.*",
    "last": r".*\b{}",
    "anywhere": r".*\b{}\b.*",
    "stems": r".*\b{}.*",
    "inside": ".*{}.*",
}


@cache
def word_list(subject: str, name: str) -> tuple[str, ...]:
    """A list of plain words, with those of the lists that it refers to."""
    words: list[str] = []
    for word in _entries(_document(subject)[name]):
        other = REFERENCE.fullmatch(word)
        words += word_list(other[1] or subject, other[2]) if other else [word]
    return tuple(words)


@cache
def word_pattern(subject: str, name: str) -> re.Pattern[str]:
    """Any entry of a list, in any letter case.

    A list that says where its entries stand fits a whole text, by `search` and `fullmatch` alike.
    """
    entry = _document(subject)[name]
    if not isinstance(entry, dict):
        return re.compile(_any_of(subject, entry), re.IGNORECASE)
    placed = (_PLACES[place].format(_any_of(subject, each)) for place, each in entry.items())
    return re.compile(rf"\A(?:{'|'.join(placed)})\Z", re.IGNORECASE | re.DOTALL)


@cache
def word_patterns(subject: str, name: str) -> Mapping[str, re.Pattern[str]]:
    """A pattern for each list of a table, in the file's order."""
    lists = _document(subject)[name].items()
    return {key: re.compile(_any_of(subject, each), re.IGNORECASE) for key, each in lists}


@cache
def word_table(subject: str, name: str) -> Any:
    """An entry that is more than a list, as it is written, but for its references."""
    return _written_out(subject, _document(subject)[name])


def _written_out(subject: str, entry: Any) -> Any:
    def referred(other: re.Match[str]) -> str:
        return _any_of(other[1] or subject, _document(other[1] or subject)[other[2]])

    if isinstance(entry, list):
        return [_written_out(subject, each) for each in entry]
    if isinstance(entry, dict):
        return {key: _written_out(subject, each) for key, each in entry.items()}
    return REFERENCE.sub(referred, entry) if isinstance(entry, str) else entry


def _any_of(subject: str, entry: str | list[str]) -> str:
    return f"(?:{'|'.join(_written_out(subject, _entries(entry)))})"


def _entries(entry: str | list[str]) -> list[str]:
    return entry.split() if isinstance(entry, str) else entry


@cache
def _document(subject: str) -> dict[str, Any]:
    return tomllib.loads((FOLDER / f"{subject}.toml").read_text(encoding="utf-8"))


def age_or_sex(
    words: str, form: Literal["name", "label", "mention"] = "name"
) -> Literal["age", "sex"] | None:
    """Which of the two a title is, given as lower-case words with single spaces.

    A name must begin with the word, a label must say little else, and a mention may stand anywhere.
    """
    if word_pattern("people", f"age_{form}").fullmatch(words):
        return "age"
    return "sex" if word_pattern("people", f"sex_{form}").fullmatch(words) else None


def is_age_in_years(words: str) -> bool:
    """Whether a title is plainly an age, and not one in months or in bands."""
    return word_pattern("people", "age_in_years").fullmatch(words) is not None
