"""Counts and lists as they stand in a sentence."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(items: Sequence[str], most: int, rest: str = "more") -> str:
    """Items as "a, b and c". Beyond `most`, the last place counts the rest: "a, b and 7 more"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} {rest}"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def time_span(time: float) -> str:
    """A length of follow-up: '1,826' or '2.5'."""
    return f"{time:,.0f}" if 99_999 < time < 1e12 else f"{time:,.6g}"
