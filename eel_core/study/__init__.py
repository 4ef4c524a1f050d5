"""From a study's tables to one row for each patient. `assembly.py` has the steps, in order."""

from eel_core.study.assembly import assemble
from eel_core.study.long import AmbiguousLong
from eel_core.study.study import Entry, Roles, Study, StudySettings

__all__ = ["AmbiguousLong", "Entry", "Roles", "Study", "StudySettings", "assemble"]
