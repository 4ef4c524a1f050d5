"""The wording of a data dictionary's cells: labels, and lists of codes with their names."""

import html
import re

from eel_core.study.options import Entry
from eel_core.tables.units.meanings import is_unit, unit_in

_LONGEST_CELL = 20_000
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_CODE = r"(-?\w[\w.]{0,19}?)"
_CHOICE = re.compile(rf"[\"']?{_CODE}[\"']?\s*(?:[=:,)]|\s-|\.\s)\s*(.+)", re.DOTALL)
_NUMBERED = re.compile(r"(-?\d+)\s*[- ]\s*([^\W\d].*)", re.DOTALL)
_NEXT_CHOICE = re.compile(r"(?:,\s*|\s)(?=-?\w{1,20}\s*=)|,\s*(?=-?\d+\s*[: -]\s*[^\W\d])")
_FIXED = {"yesno": (("0", "No"), ("1", "Yes")), "truefalse": (("0", "False"), ("1", "True"))}


def plain(label: str) -> str:
    """A label without HTML, line breaks or a closing colon."""
    return " ".join(html.unescape(_TAG.sub(" ", label[:_LONGEST_CELL])).split()).rstrip(": ")


def choices(cell: str) -> tuple[tuple[str, str], ...]:
    """The codes and names in "1=Male; 2=Female" or "1, Male | 2, Female". Else none."""
    cell = cell[:_LONGEST_CELL].strip("{}[] ")
    mark = next((each for each in "|\n;" if each in cell), None)
    parts = [part.strip() for part in (cell.split(mark) if mark else _NEXT_CHOICE.split(cell))]
    found = [_CHOICE.fullmatch(part) or _NUMBERED.fullmatch(part) for part in parts if part]
    if not all(found) or (len(found) == 1 and not re.match(r"-?\d+\s*(=|, \D)", cell)):
        return ()
    return tuple({each[1]: plain(each[2]).strip("\"',; ") for each in found if each}.items())


def unit_of(note: str, label: str) -> str:
    """The unit that a field's note is, or that ends the note or the label."""
    bare = re.sub(r"(?i)^(in|units?:?) ", "", plain(note).strip("()[]. "))
    return bare if is_unit(bare) else unit_in(plain(note)) or unit_in(label)


def redcap_entries(name: str, kind: str, label: str, listed: str, note: str) -> dict[str, Entry]:
    """The entries of one REDCap field. A checkbox has a column for each choice."""
    label, kind = plain(label), kind.casefold()
    if kind == "checkbox":
        return {
            f"{name}___{re.sub(r'[^0-9A-Za-z]', '_', code)}": Entry(
                f"{label}: {choice}" if label else choice, "", _FIXED["yesno"]
            )
            for code, choice in choices(listed)
        }
    if kind in ("radio", "dropdown", *_FIXED):
        return {name: Entry(label, "", _FIXED.get(kind) or choices(listed))}
    return {name: Entry(label, unit_of(note, label))}
