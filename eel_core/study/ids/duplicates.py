"""Ids that a table of patients repeats by a slip, which a join would pass on as visits."""

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted, rows_named
from eel_core.study import redcap
from eel_core.study.groups import comparable, grouped
from eel_core.study.joins import Part
from eel_core.study.visits.clocks import find_clock

_FEW = 0.2


def refuse_duplicates(part: Part) -> None:
    """Raise if a few ids stand in rows that differ, and nothing says that those are visits."""
    table, groups = part.table, grouped(part.id)
    repeated = groups.sizes > 1
    if not 0 < repeated.mean() <= _FEW or redcap.record_id(table) is not None:
        return
    others = [each for each in table.columns.values() if each.name != part.id.name]
    differing = np.any([groups.differing(comparable(each)) for each in others], axis=0)
    if not differing.any() or find_clock(others, groups):
        return
    rows = table.rows[groups.codes == differing.argmax()].tolist()
    raise InputError(
        f"Joining on {quoted(part.id.name)} would multiply rows: {quoted(table.name)} repeats "
        f"{repeated.sum():,} of its {counted(groups.count, 'id')}, first in {rows_named(rows)}, "
        "and has no visit or date to tell the rows apart. Correct the file, or say that its rows "
        "are visits (--rows visits)."
    )
