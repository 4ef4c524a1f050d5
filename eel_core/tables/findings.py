"""What the user should know about a table, and the words for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from eel_core.basics.phrases import joined
from eel_core.basics.shell import option

_MOST_LISTED = 8
_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Finding:
    """One thing the user should know. Only `example` may quote a patient's cell or id."""

    kind: str
    text: str
    remedy: str = ""
    columns: tuple[str, ...] = ()
    example: str = ""
    warning: bool = False

    @property
    def statement(self) -> str:
        """What was found, as a sentence."""
        return f"{self.text} ({self.example})." if self.example else f"{self.text}."

    def __str__(self) -> str:
        return f"{self.statement} {self.remedy}".rstrip()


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


def declaring(codes: Mapping[str, Iterable[str]]) -> str:
    """A remedy's last sentence: the options that declare these columns' missing codes."""
    pairs = (f"{name}={code}" for name, each in codes.items() for code in each)
    return f"Use {' '.join(option('--missing-code', pair) for pair in pairs)}"


def rows_named(rows: Iterable[int]) -> str:
    """Row numbers in a sentence: "row 3", "rows 3 and 8"."""
    numbers = list(rows)
    return f"row{'' if len(numbers) == 1 else 's'} {listed(numbers)}"
