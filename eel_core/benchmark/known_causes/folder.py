"""A folder of findings: NAME.csv, with the finding last, and its labels in NAME_truth.csv."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from eel_core.basics.phrases import named, quoted
from eel_core.errors import InputError

_TRUTH = "_truth.csv"


@dataclass(frozen=True)
class LabelledTable:
    """One finding's patients, and the cause of those who have exactly one."""

    name: str
    cells: pd.DataFrame
    """The file's text, with the finding in the last column."""
    causes: pd.Series
    """Each labelled patient's cause. The index is named for the table's column of ids."""
    columns: Mapping[str, frozenset[str]]
    """The columns that stand for each cause."""

    @property
    def diagnosis(self) -> str:
        return str(self.cells.columns[-1])

    @property
    def file(self) -> tuple[str, bytes]:
        """Its name and content. An altered table is never written to disk."""
        return f"{self.name}.csv", self.cells.to_csv(index=False).encode()

    @property
    def commonest_cause(self) -> str:
        return str(self.causes.mode().iloc[0])

    def renamed(self) -> Self:
        """With every column but the id and the finding called v1, v2 and so on."""
        old = self.cells.columns.drop([self.causes.index.name, self.diagnosis])
        new = {name: f"v{number}" for number, name in enumerate(old, 1)}
        columns = {cause: frozenset(map(new.__getitem__, c)) for cause, c in self.columns.items()}
        return replace(self, cells=self.cells.rename(columns=new), columns=columns)

    def without(self, cause: str) -> Self:
        """Without the columns of one cause, and with only its patients labelled."""
        cells = self.cells.drop(columns=list(self.columns[cause]))
        causes = self.causes[self.causes == cause]
        return replace(self, cells=cells, causes=causes, columns={cause: frozenset()})

    def shuffled(self) -> Self:
        """With the finding dealt out at random, so that nobody has a cause."""
        dealt = np.random.default_rng(0).permutation(self.cells[self.diagnosis].to_numpy())
        cells = self.cells.assign(**{self.diagnosis: dealt})
        return replace(self, cells=cells, causes=self.causes.iloc[:0], columns={})


def read_folder(folder: Path) -> list[LabelledTable]:
    """Every finding, by name. All are checked here, before the first is fitted."""
    layout = f"It needs NAME.csv and NAME{_TRUTH} for each finding."
    if not folder.is_dir():
        raise InputError(f"There is no folder '{folder}'. {layout}")
    files = {path.name for path in folder.glob("*.csv") if not path.name.startswith(".")}
    names = sorted({file.removesuffix(_TRUTH).removesuffix(".csv") for file in files})
    if not names:
        raise InputError(f"The folder '{folder}' has no CSV file. {layout}")
    if lacking := [n + end for n in names for end in (".csv", _TRUTH) if n + end not in files]:
        raise InputError(f"The folder '{folder}' lacks {named(lacking)}. {layout}")
    return [_read_finding(folder, name) for name in names]


def _read_finding(folder: Path, name: str) -> LabelledTable:
    table, labels = folder / f"{name}.csv", folder / f"{name}{_TRUTH}"
    cells, truth = _read_cells(table), _read_cells(labels).map(str.strip)
    in_table, in_truth = quoted(table.name), quoted(labels.name)

    id_name = truth.columns[0]
    if not {"cause", "columns"} <= set(truth.columns[1:]) or id_name not in cells.columns[:-1]:
        raise InputError(
            f"{in_truth} has the columns {named(truth.columns)}. It needs the id, named as in "
            f"{in_table}, then 'cause' and 'columns'."
        )
    truth = truth[[id_name, "cause", "columns"]]
    ids = cells[id_name].str.strip()
    for faulty, fault in (
        ((truth == "").any(axis=1), "has an empty cell"),
        (truth[id_name].duplicated(), "labels a patient for the second time"),
        (~truth[id_name].isin(ids), f"labels a patient who is not in {in_table}"),
    ):
        if faulty.any():
            raise InputError(f"Row {faulty.idxmax()} of {in_truth} {fault}. Correct or remove it.")

    measurements = set(cells.columns[:-1]) - {id_name}
    columns: dict[str, frozenset[str]] = {}
    for row, _, cause, listed in truth.itertuples():
        own = frozenset(filter(None, map(str.strip, listed.split(";"))))
        if not own or not own <= measurements:
            raise InputError(
                f"Row {row} of {in_truth} names {named(sorted(own - measurements) or [listed])}, "
                f"which {in_table} does not measure. Give its columns, with ';' between them."
            )
        if columns.setdefault(cause, own) != own:
            raise InputError(
                f"Row {row} of {in_truth} gives {quoted(cause)} other columns than an earlier "
                "row does. Give a cause the same columns throughout."
            )
    return LabelledTable(name, cells, truth.set_index(id_name)["cause"], columns)


def _read_cells(path: Path) -> pd.DataFrame:
    """The text of each cell, indexed by its row as a spreadsheet counts."""
    try:
        text = io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")
        rows = {number: row for number, row in enumerate(csv.reader(text), 1) if row}
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{quoted(path.name)} is not CSV text. Save it as UTF-8.") from None
    if len(rows) < 2:
        raise InputError(f"{quoted(path.name)} has no patients. It needs a header, then rows.")
    header = [name.strip() for name in rows.pop(min(rows))]
    if len(set(header)) < max(len(header), 3):
        raise InputError(
            f"{quoted(path.name)} has the columns {named(header)}. It needs three or more, with "
            "different names and commas between them."
        )
    for number, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"Row {number} of {quoted(path.name)} has {len(row)} cells, and its header has "
                f"{len(header)}. Correct or remove it."
            )
    return pd.DataFrame(list(rows.values()), list(rows), header)
