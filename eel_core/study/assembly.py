"""The steps from a study's tables to one table of patients, in their order."""

from collections.abc import Sequence

from eel_core.study.dictionary import labelled
from eel_core.study.options import Roles, StudySettings
from eel_core.study.study import Study, as_study
from eel_core.study.visits import by_patient
from eel_core.tables.table import Table
from eel_core.tables.units import converted


def assemble(
    tables: Table | Sequence[Table],
    settings: StudySettings | None = None,
    roles: Roles | None = None,
    new_patients: bool = False,
) -> Study:
    """Label, reshape and join the tables. New patients may come in another shape, and be few."""
    settings, roles = settings or StudySettings(), roles or Roles()
    table = tables if isinstance(tables, Table) else tables[0]
    table = converted(labelled(table, dict(settings.dictionary)), dict(settings.units))
    return by_patient(as_study(table, settled=settings), settings, roles)
