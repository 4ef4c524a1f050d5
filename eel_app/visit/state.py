"""Everything the dashboard holds about one visitor. Patient data lives here and nowhere else."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from eel_core.settings import Settings

if TYPE_CHECKING:
    from eel_app.data.editing import Upload
    from eel_app.visit.runs import Run
    from eel_core.analysis import Analysis, Scored
    from eel_core.cohort import Cohort, Table

T = TypeVar("T")

_MEMO_ENTRIES = 64


@dataclass(eq=False, repr=False)
class Visit:
    """The table and settings being edited, and the last analysis that finished.

    The two halves change apart: editing a setting leaves `analysis` as it is, and out of date.
    """

    upload: Upload | None = None
    table: Table | None = None
    settings: Settings = field(default_factory=Settings)
    cohort: Cohort | None = None
    analysis: Analysis | None = None
    previous_analysis: Analysis | None = None
    patient: str | None = None
    example: str | None = None
    """The key of the example that `analysis` was made from, if it was made from one."""
    new_patients: Scored | None = None
    page: str = "Home"
    runs: dict[str, Run] = field(default_factory=dict)
    _memo: dict[Hashable, Any] = field(default_factory=dict)
    _memo_model: object = None

    @property
    def out_of_date(self) -> bool:
        """Whether the table or a setting has changed since the analysis was made."""
        if self.analysis is None:
            return False
        other_table = (
            self.table is not None and self.table.checksum != self.analysis.report.checksum
        )
        return other_table or self.settings != self.analysis.settings

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept under `key` until the model changes or newer entries crowd it out."""
        model = self.analysis.model if self.analysis else None
        if model is not self._memo_model:
            self._memo, self._memo_model = {}, model
        memo = self._memo
        value: T = memo.pop(key) if key in memo else compute()
        memo[key] = value
        if len(memo) > _MEMO_ENTRIES:
            del memo[next(iter(memo))]
        return value

    def adopt(self, analysis: Analysis, example: str | None = None) -> None:
        """Make `analysis` the one that the pages show, and stop work on the one it replaces."""
        same_table = (
            self.analysis is not None and self.analysis.report.checksum == analysis.report.checksum
        )
        self.stop_runs()
        self.previous_analysis = self.analysis if same_table else None
        self.example = example or (self.example if same_table else None)
        self.analysis, self.new_patients = analysis, None
        self._memo, self._memo_model = {}, None
        explanation = analysis.explanation
        if not same_table or explanation is None or self.patient not in explanation.values.index:
            self.patient = None

    def stop_runs(self) -> None:
        """Cancel and forget every run."""
        runs, self.runs = self.runs, {}
        for run in runs.values():
            run.cancel()

    def clear(self) -> None:
        """Go back to how a new visitor starts."""
        self.stop_runs()
        vars(self).update(vars(Visit()))
