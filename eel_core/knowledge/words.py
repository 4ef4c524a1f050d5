"""The lists of words in `words.toml`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any


@cache
def word_list(section: str, name: str) -> tuple[str, ...]:
    """A list may be written as one text, with spaces between its words."""
    entry = _document()[section][name]
    return tuple(entry.split() if isinstance(entry, str) else entry)


@cache
def _document() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
