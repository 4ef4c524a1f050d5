"""Counts, lists and names as they stand in a sentence."""

import re
from collections.abc import Iterable, Sequence

DAYS_A_YEAR = 365.25

_TIME_UNIT = re.compile(r"(?<![a-z])(?:hour|day|week|month|year)s(?![a-z])", re.IGNORECASE)
_MOST_LISTED = 8
_LONGEST_QUOTE = 60


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(items: Sequence[str], most: int, rest: str = "more") -> str:
    """Items as "a, b and c". Beyond `most`, the last place counts the rest: "a, b and 7 more"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} {rest}"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(text: str) -> str:
    """A name or cell in quotation marks, on one line, shortened if it is long."""
    line = " ".join(text.split())
    return f"'{line[:_LONGEST_QUOTE]}…'" if len(line) > _LONGEST_QUOTE else f"'{line}'"


def listed(items: Iterable[object]) -> str:
    """Items as "a, b and c", with a count in place of the tail of a long list."""
    return joined([str(item) for item in items], _MOST_LISTED)


def named(names: Iterable[str]) -> str:
    """Names in quotation marks, as a list in a sentence."""
    return listed(map(quoted, names))


def in_sentence(name: str) -> str:
    """A name without its opening capital, unless it may be an abbreviation or a person's."""
    first = name.partition(" ")[0]
    is_word = first.isalpha() and first[1:].islower() and len(first) > 2
    return name[0].lower() + name[1:] if is_word else name


def rows_named(rows: Iterable[int]) -> str:
    """Row numbers in a sentence: "row 3", "rows 3 and 8"."""
    numbers = list(rows)
    return f"row{'' if len(numbers) == 1 else 's'} {listed(numbers)}"


def time_unit(title: str) -> str:
    """The one unit that a column's name or label gives, if any. "time_5_years" may be in days."""
    units = _TIME_UNIT.findall(title)
    return units[0].lower() if len(units) == 1 and not re.search(r"\d", title) else ""


def time_span(time: float) -> str:
    """A length of follow-up: '1,826' or '2.5'."""
    return f"{time:,.0f}" if 99_999 < time < 1e12 else f"{time:,.6g}"
