"""Numbers and lists, written as a person would write them."""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence
from numbers import Real

from eel_core.basics.phrases import in_sentence as in_sentence
from eel_core.basics.phrases import joined
from eel_core.basics.text import isolate

_WORD = re.compile(r"[A-Z]?[a-z]+[\s_]*|\d+[\s_]*|[^\W\d_]+[\s_]*|.", re.DOTALL)
_PLURAL = re.compile(r"^(year|month|week|day|hour|minute)s\b")


def number(value: object) -> str:
    """A measurement to about four significant digits. A category stays as it is."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return str(value)
    amount = float(value)
    if 9999.5 <= abs(amount) < 1e12:
        return f"{amount:,.0f}"
    return f"{amount + 0.0:.4g}"


def roughly(amount: float) -> str:
    """To three significant digits."""
    return number(float(f"{amount:.3g}"))


def with_unit(amount: str, unit: str) -> str:
    if amount == "1":
        unit = _PLURAL.sub(r"\1", unit)
    return f"{amount}{' ' * (unit not in ('', '%'))}{unit}"


def signed(value: float, continuous: bool = False) -> str:
    """A contribution with its sign: log-odds to two decimals, an outcome to three digits."""
    size = roughly(abs(value)) if continuous else f"{abs(value):.2f}"
    if not size.strip("0."):
        return size
    return ("+" if value > 0 else "\N{MINUS SIGN}") + size


def percent(share: float) -> str:
    """A share of a count, which rounds to none or all only if it is."""
    return f"{share:.0%}" if share in (0, 1) else risk(share)


def risk(probability: float) -> str:
    """A modelled probability, which is never certain."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def p_value(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "not tested"
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """'a, b and c', or 'a, b and 7 others' beyond `most`."""
    return joined([isolate(name) for name in names], most, "others")


def either(items: Sequence[str]) -> str:
    """'a, b or c'."""
    return " or ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capitalised(text: str) -> str:
    """Text to open a sentence or a label with. 'pH' and 'eGFR' stay as they are."""
    first = text.partition(" ")[0].rstrip(",:")
    return text[0].upper() + text[1:] if first.isalpha() and first.islower() else text


def word_count(*texts: str) -> int:
    return sum(len(text.split()) for text in texts)


def shortened(text: str, width: int, among: Iterable[str] = ()) -> str:
    """Cut `text` to `width`, keeping what tells it apart from the other names in `among`."""
    short = _cut(text, width)
    if len(text) <= width:
        return short
    twins = [other for other in among if other != text and _cut(other, width) == short]
    if not twins:
        return short
    words = _WORD.findall(text)
    common = set(words).intersection(*(_WORD.findall(twin) for twin in twins))
    head = words[0][: width // 4].strip() + "…" if words[0] in common else ""
    own = "".join("…" if word in common else word for word in words)
    own = re.sub(r"[\s_]*…+", "…", own).lstrip("…")
    return head + _cut(own, width - len(head))


def wrapped(text: str, width: int, among: Collection[str] = (), most: int = 2) -> list[str]:
    """`text` on at most so many lines, `shortened` as far as it must be."""
    for length in range(most * width, width, -1):
        if len(short := shortened(text, length, among)) <= width:
            break
        spaced = short.replace("_", "_\t")  # a name may break after an underscore
        lines = textwrap.wrap(spaced, width, expand_tabs=False, replace_whitespace=False)
        if len(lines) <= most:
            return [line.replace("\t", "") for line in lines]
    return [shortened(text, width, among)]


def _cut(text: str, width: int) -> str:
    """From the middle, since long names tend to end in their units."""
    text = " ".join(text.split())
    if len(text) <= width:
        return text
    start = len(text) - (width - 1) // 3
    # The end of a word says nothing, so its room goes to the beginning of the name.
    tail = text[text.find(" ", start - 1) + 1 or start :]
    return f"{text[: width - 1 - len(tail)].rstrip()}…{tail}"
