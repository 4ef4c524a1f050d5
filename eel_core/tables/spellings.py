"""The ways in which people write a number, a date, or that there is no value."""

import re
from dataclasses import dataclass

from eel_core.knowledge.words import word_list, word_pattern

_NOTHING = word_list("missing", "gap")
MISSING = frozenset(
    form(word) for word in _NOTHING for form in (str, str.upper, str.title, str.capitalize)
) | set(word_list("missing", "gap_as_spelt"))
_MISSING_AMONG_NUMBERS = word_pattern("missing", "among_numbers")

_LONGEST_NUMBER = 80
SPACES = " '\u00a0\u2009\u202f\u2019"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_TYPED_FORMS = str.maketrans(
    "\u2212\u2013\uff0d\uff0b\uff0e\uff0c\uff1c\uff1e\u2264\u2265", "---+.,<><>"
)
_FLAG = re.compile(r"HH?|LL?|\([HL]\)|\*\*?|[↑↓!]")
_CELL = re.compile(
    rf"(?P<limit>[<>]?)=?\s*(?P<sign>[+-]?)[$€£]?\s*(?P<digits>[\d.,][\d.,{SPACES}]*?{_EXPONENT})"
    rf"\s*(?P<unit>(?i:mm hg|° [cf]|deg [cf])|(?:[%‰°€£$\u00d7]|/?[^\W\d_])[^\s]{{0,14}}"
    rf"|{_FLAG.pattern})?"
)
_TOP_CODED = re.compile(r"(\d{2,})\+")
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
DATE = re.compile(
    r"(?i)^(?:(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{4})"
    rf"|\d\d?[-. ]*{_MONTH}[-, ]*\d{{2,4}}|{_MONTH}[- ]\d\d?,? ?\d{{2,4}})(?:[T ,:].*)?|{_CLOCK})$"
)
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}") for mark in ".,"
}
_BARE = {mark: str.maketrans(mark, ".", other + SPACES) for mark, other in _OTHER_MARK.items()}


def _with_thousands(mark: str) -> str:
    """As in 1,234.5, 1.234,5, 1 234 or 1,23,456."""
    separator = f"[{_OTHER_MARK[mark]}{SPACES}]"
    groups = rf"(?:[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:{separator}\d\d)+,\d{{3}})"
    return rf"[+-]?{groups}(?:[{mark}]\d+)?"


NUMBERS = {mark: re.compile(f"(?:{_PLAIN[mark].pattern}|{_with_thousands(mark)})") for mark in ".,"}
"""For each decimal mark, a number with or without thousands separators."""
DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A different number under each decimal mark."""


@dataclass(frozen=True)
class Reading:
    """A cell's number, with the "<" or ">" before it and the unit or flag after it."""

    number: float
    limit: str = ""
    unit: str = ""
    mark: str = "."

    @property
    def is_flagged(self) -> bool:
        """Whether the unit is a laboratory's mark for an abnormal result, such as H or *."""
        return _FLAG.fullmatch(self.unit) is not None


def read_number(cell: str, decimal: str = ".") -> Reading | None:
    """The number in a cell. The other decimal mark is tried only if this one makes no sense."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    if _PLAIN[decimal].fullmatch(cell):
        return Reading(float(cell.replace(",", ".")), mark=decimal)
    if top := _TOP_CODED.fullmatch(cell):
        return Reading(float(top[1]), ">", mark=decimal)
    parts = _CELL.fullmatch(cell.translate(_TYPED_FORMS).removeprefix("'"))
    if parts is None:
        return None
    digits = parts["sign"] + parts["digits"].strip()
    for mark in (decimal, _OTHER_MARK[decimal]):
        if NUMBERS[mark].fullmatch(digits):
            bare = digits.translate(_BARE[mark])
            return Reading(float(bare), parts["limit"], parts["unit"] or "", mark)
    return None


def is_no_number(cell: str) -> bool:
    """Whether a cell in a numeric column says that there is no value."""
    return cell in MISSING or _MISSING_AMONG_NUMBERS.fullmatch(cell) is not None
