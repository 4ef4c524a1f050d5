"""The intake's messages as a page shows them: it has controls where a terminal has options."""

import re

from eel_core.basics.text import markdown

_ASIDE = re.compile(r" \(--[a-z]+( [\w,]+)?( (or|and) --[a-z]+( [\w,]+)?)*\)")


def on_page(message: object) -> str:
    """The message, escaped, without the options that it names in brackets."""
    return markdown(_ASIDE.sub("", str(message)))


def remedy_on_page(remedy: str) -> str:
    """The same for a remedy, less any sentence that only tells which option to give."""
    sentences = re.split(r"(?<=\.) ", _ASIDE.sub("", remedy))
    return markdown(" ".join(each for each in sentences if not re.search(r"(^| )--[a-z]", each)))
