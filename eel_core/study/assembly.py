"""The steps from a study's tables to one table of patients, in their order."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from eel_core.study.dictionary import labelled
from eel_core.study.joins import Part, join
from eel_core.study.links import link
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
    tables = [tables] if isinstance(tables, Table) else list(tables)
    table, name = tables[0], None
    if len(tables) > 1:
        ids = link(tables, roles.id, [()] * len(tables))
        parts = [Part(*each) for each in zip(tables, ids, strict=True) if each[1]]
        part = join(parts, settings.unmatched, None)
        checksum = hashlib.sha256("".join(sorted(t.checksum for t in tables)).encode()).hexdigest()
        table = replace(
            part.table, name=" + ".join(sorted(t.name for t in tables)), checksum=checksum
        )
        name = part.id.name
        roles = replace(roles, id=name)
    table = converted(labelled(table, dict(settings.dictionary)), dict(settings.units))
    return by_patient(as_study(table, settled=settings, id=name), settings, roles)
