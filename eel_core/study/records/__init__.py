"""Health records: persons with their dated events, and one row for each patient from those.

An adapter (`tabular.py`, `fhir.py`, `plain.py`) gives `Records`. `timing.py` says when each patient
is read and what became of them, and `patients.py` takes their values as of then.
"""

from eel_core.study.records.plain import find_records
from eel_core.study.records.records import Records

__all__ = ["Records", "find_records"]
