"""The options for reading a file, and the checks that all settings share."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from eel_core.basics.errors import InputError

_SEPARATOR = re.compile(r'(?![a-zA-Z0-9"\r\n])[\x01-\x7f]')


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for a file that is ambiguous. `None` means that the file itself decides.

    Parameters
    ----------
    sheet : str, optional
        The sheet of a workbook, or the table of an archive or R file.
    encoding, delimiter, decimal : str, optional
        Such as "cp1252", ";" or "tab", and "," or ".".
    header_row : int, optional
        Counted from 1, as a spreadsheet does. 0 means that there is no header.
    sheets : tuple of str
        Several sheets or tables, to be joined.
    """

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheets: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for setting in ("sheet", "encoding", "delimiter"):
            if not isinstance(getattr(self, setting), str | None):
                raise InputError(f"The setting '{setting}' must be text.")
        object.__setattr__(self, "sheets", as_texts("sheets", self.sheets))
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and not _SEPARATOR.fullmatch(self.delimiter):
            raise InputError(f"The delimiter must be one mark or 'tab', not {self.delimiter!r}.")
        if self.decimal is not None:
            require_choice("decimal", self.decimal, (".", ","))
        if self.header_row is not None:
            require_count("header_row", self.header_row)
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            problem = f"{self.encoding!r} is not a known text encoding."
            raise InputError(f"{problem} Try utf-8, utf-16, cp1252 or cp1251.") from None


def require_choice(setting: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        listed = " or ".join(map(repr, choices))
        raise InputError(f"The setting '{setting}' must be {listed}, not {value!r}.")


def require_count(setting: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or value < 0:
        raise InputError(f"The setting '{setting}' must be a whole number from 0, not {value!r}.")


def as_texts(setting: str, values: object) -> tuple[str, ...]:
    """One value or several as a tuple of texts without repeats."""
    listed = [values] if isinstance(values, str | int | float) else values
    if isinstance(listed, Iterable) and not isinstance(listed, Mapping):
        items = list(listed)
        if all(isinstance(item, str | int | float) for item in items):
            return tuple(dict.fromkeys(map(str, items)))
    raise InputError(f"The setting '{setting}' must be a list of names or values.")
