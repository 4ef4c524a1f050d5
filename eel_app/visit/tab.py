"""What one browser tab is looking at. The tabs of a visit share everything else."""

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

from eel_core.analysis import Analysis
from eel_core.answers import PatientAnswer
from eel_core.answers.cohort.roster import Filter
from eel_core.explanation import Explanation


@dataclass(eq=False, repr=False)
class Shown:
    """The patient on show, and the explanation that they belong to."""

    analysis: Analysis
    explanation: Explanation
    answer: PatientAnswer
    changes: dict[str, Any] = field(default_factory=dict)
    """What the what-if keeps for this patient."""
    look: tuple[bool, int, bool] | None = None
    """The theme, the width and whether the groups were open, when `bars` was drawn."""
    bars: Any = None
    next_id: str | None = None
    ahead: "Shown | None" = None
    """The patient whom Next will want, once read."""
    offers_causes: bool | None = None
    """Of the whole explanation. Slow to find, so one patient hands it to the next."""

    @property
    def patient_id(self) -> str:
        return self.answer.patient_id


@dataclass(eq=False, repr=False)
class View:
    """What outlasts a change of page but not a change of model."""

    wanted: Filter = field(default_factory=Filter)
    new_patient: str | None = None
    """The new patient on show. None while a patient of the cohort is."""
    entering: bool = False
    """The new-patient dialog is open, and must stay so when finished reruns redraw the page."""
    chosen: dict[Hashable, Any] = field(default_factory=dict)
    """What a page keeps through `Visit.remember_in_tab`."""
    leaving: bool = False
    """A click has chosen a patient. A callback cannot switch page, so the page does."""
    shown: Shown | None = None
    """Kept, because reading a patient explains them once for every rerun."""


@dataclass(eq=False, repr=False)
class Tab:
    page: str = "Home"
    patient: str | None = None
    view: View = field(default_factory=View)
    address: dict[str, str] | None = None
    """The query that names the patient last shown. None until the Patient page has shown one."""
    behind: bool = False
    """Another tab has changed the visit since this one was drawn."""
    other_table: bool = False
    """That change was to the table, so this tab's controls name columns that may be gone."""

    def successor(self) -> "Tab":
        """Where a reloaded or a new tab starts: on the same patient, under the same filter."""
        chosen = {key: copy(value) for key, value in list(self.view.chosen.items())}
        view = replace(self.view, chosen=chosen, entering=False, leaving=False, shown=None)
        return Tab(self.page, self.patient, view)
