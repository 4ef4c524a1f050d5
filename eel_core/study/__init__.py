"""From a study's tables to one row for each patient: joins, pivots and visits."""

from eel_core.study.assembly import assemble
from eel_core.study.long.shape import AmbiguousLong
from eel_core.study.options import Entry, Roles, StudySettings
from eel_core.study.study import Study

__all__ = ["AmbiguousLong", "Entry", "Roles", "Study", "StudySettings", "assemble"]
