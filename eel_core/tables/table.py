"""A table as it was understood, before any column has a role, and the findings about it."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import named, quoted

Kind = Literal["number", "text", "date"]

PRESSURES = ("systolic", "diastolic")
_MOST_SPELLINGS_MERGED = 5_000
_EXAM = re.compile(r"(.+) \(exam \d+\)")
_UNNAMED = re.compile(r"(?i)(column|col|var|v|x|q|item|field)[ _]?\d+")


@dataclass(frozen=True)
class Finding:
    """One thing the user should know. Only `example` may quote a patient's cell or id.

    Attributes
    ----------
    kind : str
        What it is about, such as "skew" or "join".
    text : str
        What was found, without a full stop.
    remedy : str
        What to do. A `Remedy` also says which setting does it.
    columns : tuple of str
        The columns concerned.
    example : str
        Where it can be seen. Left out of whatever is saved without the patients' rows.
    warning : bool
        Whether it may call for a decision, or only records what was done.
    """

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


def declaring(codes: Mapping[str, Iterable[str]], advice: str) -> Remedy:
    """The advice to declare these columns' missing codes."""
    pairs = (f"{name}={code}" for name, each in codes.items() for code in each)
    return Remedy(advice, "missing_codes", *pairs)


def _nowhere() -> Integers:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `unreadable`, `below` and `above` are positions of typos and of "<" and ">"."""

    name: str
    kind: Kind
    numbers: Floats
    """NaN wherever a cell is not a number."""
    text: pa.Array | None = None
    """The trimmed cells, null where missing. `None` if the file stores numbers as numbers."""
    labels: Mapping[float, str] = field(default_factory=dict)
    description: str = ""
    unreadable: Integers = field(default_factory=_nowhere)
    below: Integers = field(default_factory=_nowhere)
    above: Integers = field(default_factory=_nowhere)
    findings: tuple[Finding, ...] = ()
    """How the cells were read. They are reported if the column is used."""
    order: tuple[str, ...] = ()
    """The words from least to most, if the file stores them as ordered categories."""
    is_factor: bool = False
    """Whether the file stores the cells as unordered categories, though they may be numbers."""
    unit: str = ""
    """The unit of every cell, where the cells, the header or a dictionary give one."""
    cell_units: pd.Categorical | None = None
    """Each cell's own unit, while the column holds more than one."""
    own_numbers: Floats | None = None
    """Each cell's number in its own unit, beside `cell_units`. `numbers` has one unit's only."""
    conversions: tuple[tuple[float, float], ...] = ()
    """The factor and offset of each conversion made, by which a missing code is still known."""
    unknown: Integers = field(default_factory=_nowhere)
    """The positions of gaps that were not left blank, but say "unknown" or hold a missing code."""
    text_labels: Mapping[str, str] = field(default_factory=dict)
    """The names that `text` holds in place of the file's codes, such as "Male" for "M"."""
    former_name: str = ""
    """The name that release 1.0.0 gave the column, if it was another."""
    part_of: str = ""
    """The file's column that this was split from, as a systolic pressure is from "120/80"."""
    measure: str = ""
    """The column of which this holds an earlier exam, and whose words it has."""

    @cached_property
    def words(self) -> str:
        """The name as lower-case words: "PatientID" and "patient_id" are both "patient id"."""
        if self.label_words and _UNNAMED.fullmatch(self.measure or self.name):
            return self.label_words
        return words_of(self.measure or self.name)

    @cached_property
    def label_words(self) -> str:
        """The label as lower-case words. They are the `words` too of a name such as "column 3"."""
        return words_of(self.description)

    @cached_property
    def is_whole(self) -> bool:
        """Whether no number has a fraction."""
        return not (np.floor(self.numbers) < self.numbers).any()

    @cached_property
    def filled(self) -> int:
        """How many cells hold a value."""
        if self.kind == "number" or self.text is None:
            return int(np.count_nonzero(~np.isnan(self.numbers)))
        return len(self.text) - self.text.null_count

    @cached_property
    def distinct(self) -> int:
        if self.kind == "number":
            ordered = np.sort(self.numbers)[: self.filled]
            return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(self.filled)
        spellings = pc.count_distinct(self.text).as_py()
        return spellings if spellings > _MOST_SPELLINGS_MERGED else len(self.values.categories)

    @cached_property
    def values(self) -> pd.Categorical:
        """The cells as sorted categories, with labels for codes and one spelling for each."""
        if self.kind != "number":
            return _merge_spellings(self.written())
        codes, numbers = pd.factorize(self.numbers, sort=True)
        spelt = [self.labels.get(number) or spell(number) for number in numbers]
        odd = np.concatenate([self.unreadable, self.below, self.above])
        if not len(odd) and len(set(spelt)) == len(spelt):
            return pd.Categorical.from_codes(codes, pd.Index(spelt, dtype="str"))
        cells = pd.Series(np.array([*spelt, None], dtype=object)[codes], dtype="str")
        if self.text is not None and len(odd):
            cells.iloc[odd] = self.text.take(odd).to_pylist()
            spelt += sorted(set(cells.iloc[odd]))
        categories = list(dict.fromkeys(spelt))
        return pd.Categorical(cells, categories=categories).remove_unused_categories()

    def written(self) -> pd.Series:
        """The cells as the file has them, so that an id keeps its leading zeros."""
        if self.text is not None:
            return pd.Series(self.text, dtype="str")
        spelt = [None if np.isnan(number) else spell(number) for number in self.numbers.tolist()]
        return pd.Series(spelt, dtype="str")

    def noting(
        self, kind: str, text: str, remedy: str = "", example: str = "", warning: bool = False
    ) -> "Column":
        """The column with a finding about it, unless it has that one already."""
        finding = Finding(kind, text, remedy, (self.name,), example, warning)
        is_new = finding not in self.findings
        return replace(self, findings=(*self.findings, finding)) if is_new else self

    def take(self, positions: Integers) -> "Column":
        """The column with these cells, in this order. A position of -1 gives a blank."""
        absent = positions < 0

        def floats(numbers: Floats) -> Floats:
            return np.where(absent, np.nan, numbers[positions] if len(numbers) else np.nan)

        def moved(marked: Integers) -> Integers:
            return np.flatnonzero(np.isin(positions, marked)) if len(marked) else marked

        units = self.cell_units
        return replace(
            self,
            numbers=floats(self.numbers),
            text=None if self.text is None else self.text.take(pa.array(positions, mask=absent)),
            unreadable=moved(self.unreadable),
            below=moved(self.below),
            above=moved(self.above),
            unknown=moved(self.unknown),
            cell_units=None if units is None else units.take(positions, allow_fill=True),
            own_numbers=None if self.own_numbers is None else floats(self.own_numbers),
        )


def text_column(name: str, text: pa.Array, kind: Kind = "text", **fields: Any) -> Column:
    """A column that holds no numbers."""
    return Column(name, kind, np.broadcast_to(np.nan, len(text)), text, **fields)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's columns as they were read, before any has a role.

    Attributes
    ----------
    name, checksum : str
        The file's name, and the SHA-256 of its bytes.
    columns : dict of str to Column
        In the file's order.
    rows : numpy.ndarray
        Each row's number in the file, as a spreadsheet counts.
    findings : tuple of Finding
        What was skipped or guessed in reading it.
    sheets, sheet : tuple of str, and str or None
        The file's sheets or tables, and the one that this is.
    indexes : tuple of str
        The columns that the file calls a saved index.
    from_file : str
        The archive or R file that gave this table among all its others, unchosen.
    """

    name: str
    checksum: str
    columns: dict[str, Column]
    rows: Integers
    findings: tuple[Finding, ...] = ()
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    indexes: tuple[str, ...] = ()
    from_file: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        """The columns' names, in the file's order."""
        return list(self.columns)

    @property
    def frame(self) -> pd.DataFrame:
        """The table as understood: numbers where a column is numeric, else text."""
        cells = {
            name: column.numbers if column.kind == "number" else column.written()
            for name, column in self.columns.items()
        }
        return pd.DataFrame(cells)

    def match(self, name: str) -> str | None:
        """The one column with a name, if there is one.

        Parameters
        ----------
        name : str
            In any letter case and spacing.

        Returns
        -------
        str or None
        """
        if name in self.columns:
            return name
        alike = [each for each in self.columns if fold(each) == fold(name)]
        if not alike and name.strip():
            alike = [key for key, c in self.columns.items() if fold(c.former_name) == fold(name)]
        whole, _, part = name.rpartition(" ")
        if not alike and part in PRESSURES and whole in self.columns:
            # New patients' blood pressures may all be blank, which leaves nothing to split.
            return None if self.columns[whole].filled else whole
        return alike[0] if len(alike) == 1 else None

    def find(self, name: str) -> str:
        """The column that a user means. If there is none, `InputError` suggests the nearest.

        Parameters
        ----------
        name : str
            A name, a position from 1, or "last".

        Returns
        -------
        str
        """
        # A column that was split keeps its one place in the file.
        in_file = {each.part_of or name: name for name, each in self.columns.items()}
        positions = {str(place): each for place, each in enumerate(in_file.values(), 1)}
        positions["last"] = self.names[-1]
        if found := self.match(name) or positions.get(fold(name)):
            return found
        folded = {fold(c.description): key for key, c in self.columns.items() if c.description}
        folded |= {fold(each): each for each in self.columns}
        close = difflib.get_close_matches(fold(name), folded, n=1)
        hint = f"Did you mean {quoted(folded[close[0]])}? " if close else ""
        every = named(self.columns)
        problem = f"The table has no column {quoted(name)}. {hint}Its columns are {every}."
        others = [each for each in self.sheets if each != self.sheet and not self.from_file]
        choice = f"The file also has {named(others)}: choose one, or several to join."
        raise InputError(problem, Remedy(choice, "sheets") if others else "")

    def parts(self, name: str) -> tuple[str, ...]:
        """The columns into which one was split, as a blood pressure is. Empty if it was not.

        Parameters
        ----------
        name : str
            The column's name in the file.

        Returns
        -------
        tuple of str
        """
        return tuple(
            each.name
            for each in self.columns.values()
            if each.part_of and fold(name) in (fold(each.part_of), fold(each.former_name) or None)
        )

    def find_all(self, name: str) -> tuple[str, ...]:
        """As `find`, but a column stands for all its parts, and for its earlier exams.

        Parameters
        ----------
        name : str
            A name, a position from 1, or "last".

        Returns
        -------
        tuple of str
        """
        if found := self.match(name):
            return (*(each.name for each in self.columns.values() if each.measure == found), found)
        if parts := self.parts(name):
            return parts
        if (exam := _EXAM.fullmatch(name)) and self.match(exam[1]):
            return ()  # a setting made for a history that had this exam
        found = self.find(name)
        return self.parts(self.columns[found].part_of) or (found,)


def fold(text: str) -> str:
    """The form in which two spellings of one name or value are equal."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'").split())


def spell(number: float) -> str:
    """A number's shortest exact spelling: "1" for 1.0."""
    return repr(float(number) + 0.0).removesuffix(".0")


def words_of(text: str) -> str:
    """A name or label as lower-case words with single spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return " ".join(re.findall(r"[^\W_]+", fold(spaced)))


def _merge_spellings(cells: pd.Series) -> pd.Categorical:
    codes, uniques = pd.factorize(cells, sort=True)
    spellings = uniques.tolist()
    keys = [fold(spelling).removesuffix(".") for spelling in spellings]
    counts = np.bincount(codes[codes >= 0], minlength=len(keys))
    commonest: dict[str, str] = {}
    for index in np.argsort(-counts, kind="stable").tolist():
        commonest.setdefault(keys[index], spellings[index])
    places = {key: place for place, key in enumerate(sorted(commonest))}
    merged = np.array([*(places[key] for key in keys), -1])[codes]
    categories = pd.Index([commonest[key] for key in places], dtype="str")
    return pd.Categorical.from_codes(merged, categories)
