"""Numbers and lists, written as a person would write them."""

import math
from collections.abc import Sequence
from numbers import Real


def number(value: object) -> str:
    """A measurement to about four significant digits. A category stays as it is."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return str(value)
    amount = float(value)
    if 1e4 <= abs(amount) < 1e12:
        return f"{amount:,.0f}"
    return f"{amount + 0.0:.4g}"


def signed(value: float, continuous: bool = False) -> str:
    """A contribution with its sign: log-odds to two decimals, an outcome to three digits."""
    size = number(float(f"{abs(value):.3g}")) if continuous else f"{abs(value):.2f}"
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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 3) -> str:
    """'a, b and c', or 'a, b and 7 others' beyond `most`."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def shortened(text: str, width: int) -> str:
    """Cut from the middle, since long names tend to differ at one end or the other."""
    text = " ".join(text.split())
    if len(text) <= width:
        return text
    tail = (width - 1) * 2 // 5
    return f"{text[: width - 1 - tail].rstrip()}…{text[len(text) - tail :].lstrip()}"
