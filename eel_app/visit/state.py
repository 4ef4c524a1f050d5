"""Everything the dashboard holds about one visitor. Patient data lives here and nowhere else."""

import contextlib
import operator
import threading
import weakref
from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd

from eel_app.visit.history import History, Kept, Waiting, same_fit, same_table
from eel_app.visit.pool import Run
from eel_core.analysis import Analysis, Scored, map_cohort
from eel_core.analysis.settings import Settings
from eel_core.answers import read_patient
from eel_core.answers.roster import Filter, representative
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined
from eel_core.cohort import Cohort, ReadOptions, Table, build_cohort
from eel_core.estimator.explanation import Explanation
from eel_core.knowledge.declarations import Knowledge
from eel_core.knowledge.table_map import TableMap

T = TypeVar("T")
Outcome = tuple[str, tuple[str, ...]]
"""A diagnosis, and its values that mean disease."""

ANALYSIS = "analysis"
"""The name of the run that makes or reopens an analysis."""
READING = "reading"
"""The name of the run that reads large files."""

_MEMO_ENTRIES = 64
_ON_EVERY_TAB = frozenset({"table", "settings", "cohort", "analysis", "new_patients"})


@dataclass(eq=False, repr=False)
class Shown:
    """A patient's answer, and the explanation that they belong to."""

    analysis: Analysis
    explanation: Explanation
    patient_id: str
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """What the Patient page has worked out for them."""

    def __post_init__(self) -> None:
        self.fitted = self.explanation is self.analysis.explanation
        self.patient = self.analysis, self.explanation, self.patient_id
        self.answer = read_patient(*self.patient)

    @property
    def row(self) -> pd.DataFrame:
        """Their measurements, as a table of one row."""
        return self.explanation.measurements.loc[[self.patient_id]]

    def is_of(self, analysis: Analysis, explanation: Explanation, patient_id: str) -> bool:
        same = self.analysis is analysis and self.explanation is explanation
        return same and self.patient_id == patient_id


@dataclass(eq=False, repr=False)
class View:
    """A tab's choices that outlast a change of page, but not a change of fit."""

    wanted: Filter = field(default_factory=Filter)
    new_patient: str | None = None
    """The new patient on show. None while a patient of the cohort is."""
    entering: bool = False
    """The new-patient dialog is open, and must stay so when finished reruns redraw the page."""
    leaving: bool = False
    """A click has chosen a patient. A callback cannot switch page, so the page does."""
    chosen: dict[str, Any] = field(default_factory=dict)
    """Whatever else a page keeps, under a name of its own."""
    shown: Shown | None = None
    ahead: list[Shown] = field(default_factory=list)
    """The patients whom Next will want, once read."""


@dataclass(eq=False, repr=False)
class Tab:
    page: str = "Home"
    patient: str | None = None
    view: View = field(default_factory=View)
    downloads: dict[str, tuple[str, Callable[[], bytes | str]]] = field(default_factory=dict)
    """The files that its pages have offered: the name of each, and what builds it.

    They outlast a change of page or fit, since a link can be clicked until it has been redrawn.
    """
    address: dict[str, str] | None = None
    """The query that names the patient last shown. None until the Patient page has shown one."""
    behind: bool = False
    """Another tab has changed the visit since this one was drawn."""
    other_table: bool = False
    """That change was to the table, so this tab's controls name columns that may be gone."""

    def successor(self) -> "Tab":
        """Where a reloaded or a new tab starts: on the same patient, under the same filter."""
        chosen = {key: copy(value) for key, value in list(self.view.chosen.items())}
        view = View(self.view.wanted, self.view.new_patient, chosen=chosen)
        return Tab(self.page, self.patient, view)


@dataclass(frozen=True, eq=False, repr=False)
class File:
    name: str
    data: bytes


@dataclass(frozen=True, eq=False, repr=False)
class Upload:
    """An example has tables and no files."""

    files: tuple[File, ...]
    settings: Settings = field(default_factory=Settings)
    """Those of the attempt."""
    tables: tuple[Table, ...] = ()
    """The files as they were read, before any reshaping. Empty if they could not be."""
    table: Table | None = None
    """The visitor's table after the attempt: the one from before it, if it was refused."""
    refusal: InputError | None = None
    before: "Upload | None" = None
    """The last attempt that worked, while this one is refused."""

    @property
    def name(self) -> str:
        return joined([each.name for each in self.files or self.tables], 4)

    @property
    def options(self) -> ReadOptions:
        return self.settings.reading


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """What Undo goes back to. The table and the cohort are made again from it."""

    upload: Upload | None
    settings: Settings
    cohort: Cohort | None
    """Only that of a saved analysis, which has no table to make it from."""
    other_outcomes: dict[Outcome, Knowledge]
    runs: dict[int, Kept]
    """The named runs by their places, and the one on show. A step keeps only what it changed."""
    shown: Kept | None
    words: str = ""
    """What the step did, in plain text."""


def _as_mapped(settings: Settings) -> Settings:
    """Without the choices on which no map depends, such as alpha."""
    method = replace(settings.method, alpha=None, seed=0, horizon=None, max_set_size=None)
    return replace(settings, method=method)


@dataclass(eq=False, repr=False)
class Visit:
    """The table and settings being edited, and the analyses that have finished.

    The two halves change apart: editing a setting leaves `analysis` as it is, and out of date.
    A browser's tabs share one visit, but `tab` and `view` are those of the calling tab.
    """

    upload: Upload | None = None
    table: Table | None = None
    settings: Settings = field(default_factory=Settings)
    waiting: Waiting = ()
    steps: list[Snapshot] = field(default_factory=list)
    """How the visit was before each change that can be undone."""
    present: Snapshot | None = None
    """How it was when a page was last drawn."""
    other_outcomes: dict[Outcome, Knowledge] = field(default_factory=dict)
    """What the user said about earlier diagnoses of this table."""
    cohort: Cohort | None = None
    analysis: Analysis | None = None
    """The one on show. Assigning it a copy of the same fit updates its named run too."""
    example: str | None = None
    """The key of the example that `analysis` was made from, if it was made from one."""
    new_patients: Scored | None = None
    history: History = field(default_factory=History)
    runs: dict[str, Run] = field(default_factory=dict)
    notice: str = ""
    """A sentence that the next page to be drawn owes the visitor."""
    calling_tab: Callable[[], str | None] = lambda: None
    """The key in `tabs` of the tab that this thread works for."""
    tabs: dict[str, Tab] = field(default_factory=dict)
    last_tab: Tab = field(default_factory=Tab)
    lock: "threading.RLock" = field(default_factory=threading.RLock)
    """Held by a tab while it changes the visit."""
    _memo: dict[Hashable, Any] = field(default_factory=dict)
    _results: dict[str, Any] = field(default_factory=dict)
    _fit: object = None
    _mapped: "tuple[weakref.ref[Cohort], Settings, TableMap] | None" = None

    def __setattr__(self, name: str, value: Any) -> None:
        changed = name in _ON_EVERY_TAB and vars(self).get(name, value) is not value
        super().__setattr__(name, value)
        if changed:
            self._redraw_other_tabs(other_table=name == "table")
            if name == "analysis" and (kept := self.history.of(value)):
                kept.analysis = value

    @property
    def tab(self) -> Tab:
        return self.tabs.get(self.calling_tab() or "", self.last_tab)

    @property
    def view(self) -> View:
        self._follow_fit()
        return self.tab.view

    @property
    def results(self) -> dict[str, Any]:
        """What further runs have found about the fit on show, by the name of the run."""
        self._follow_fit()
        return self._results

    @property
    def empty(self) -> bool:
        """Whether there is nothing to lose."""
        held = (self.upload, self.table, self.analysis)
        return all(each is None for each in held) and not self.runs

    @property
    def out_of_date(self) -> bool:
        """Whether the table or a setting has changed since the analysis was made."""
        run = self.analysis
        return run is not None and (self.has_other_table(run) or self.settings != run.settings)

    def table_map(self, cohort: Cohort | None = None, settings: Settings | None = None) -> TableMap:
        """The map of the cohort being edited, or `InputError`. The last one made is kept."""
        cohort, settings = cohort or self.cohort, _as_mapped(settings or self.settings)
        assert cohort is not None
        mapped = self._mapped
        if mapped is None or mapped[0]() is not cohort or mapped[1] != settings:
            mapped = self._mapped = weakref.ref(cohort), settings, map_cohort(cohort, settings)
        return mapped[2]

    def remember(self, key: Hashable, compute: Callable[[], T], *inputs: object) -> T:
        """`compute()`, kept until the fit changes or one of `inputs` is another object.

        Only the entries used most recently are kept. A change of horizon is no change of fit.
        """
        self._follow_fit()
        memo = self._memo
        entry = memo.pop(key, None)
        if entry is None or not all(map(operator.is_, entry[0], inputs)):
            entry = inputs, compute()
        memo[key] = entry
        for old in list(memo)[:-_MEMO_ENTRIES]:
            memo.pop(old, None)
        return entry[1]

    def amend(self, analysis: Analysis, **findings: Any) -> None:
        """Add the results of later work on `analysis`, unless another fit is on show by now."""
        if self.analysis is not None and same_fit(self.analysis, analysis):
            self.analysis = replace(self.analysis, **findings)

    def choose(self, patient_id: str, fitted: bool = True) -> None:
        """Put a patient of the cohort, or else a new one, on show in this tab."""
        self.view.new_patient = None if fitted else patient_id
        if fitted:
            self.tab.patient = patient_id

    def patient_on_show(self, analysis: Analysis) -> Shown | None:
        """A representative one until somebody is chosen. None if there is nobody to show."""
        view, explanation, patient_id = self.view, analysis.explanation, self.tab.patient
        if self.new_patients and (view.new_patient is not None or explanation is None):
            explanation, patient_id = self.new_patients.explanation, view.new_patient
        if explanation is None:
            return None
        if patient_id is None or patient_id not in explanation.values.index:
            patient_id = representative(analysis, explanation)
            self.choose(patient_id, explanation is analysis.explanation)
        patient = analysis, explanation, patient_id
        read = (each for each in (view.shown, *view.ahead) if each and each.is_of(*patient))
        last, view.shown = view.shown, next(read, None) or Shown(*patient)
        # Finished reruns or a new horizon leave the patient's what-if as it is.
        same_list = last and last.explanation.values is explanation.values
        if not (last and same_list and last.patient_id == patient_id):
            view.chosen.pop("what_if", None)
        return view.shown

    def adopt(self, analysis: Analysis, example: str | None = None) -> None:
        """Keep `analysis` as a named run and show it. Work on the one that it follows stops."""
        with self.lock:
            self.stop_runs(but=READING)
            if siblings := self.history.recent(analysis):
                example = example or siblings[0].example
            kept = self.history.add(analysis, example)
            kept.waiting = self.waiting
            self._show(kept)
            while dropped := self.history.make_room():
                self.notice = f"The run “{dropped.name}” was removed to make room for this one."
                self._let_go_of_removed()

    def switch_to(self, kept: Kept) -> None:
        """Show a named run, and take its settings unless another table has been loaded since."""
        with self.lock:
            if kept not in self.history:
                return
            if leaving := self.history.of(self.analysis):
                names = [name for name in self.runs if name not in (ANALYSIS, READING)]
                leaving.runs = {name: self.runs.pop(name) for name in names}
            self.runs.update(kept.runs)
            kept.runs = {}
            self._show(kept)
            analysis = kept.analysis
            if not self.has_other_table(analysis):
                self.settings, self.cohort = analysis.settings, analysis.cohort
                self.waiting = kept.waiting
                if self.cohort is None and self.table is not None:
                    with contextlib.suppress(InputError):
                        self.cohort = build_cohort(self.table, self.settings.cohort)

    def remove(self, kept: Kept) -> None:
        """Forget a named run. If it is on show, the one shown before it takes its place."""
        with self.lock:
            if kept is self.history.of(self.analysis):
                if len(self.history) == 1:
                    raise InputError("This is the only run. Clear my data removes it.")
                self.switch_to(self.history.recent()[1])
            self.history.remove(kept)
            self._let_go_of_removed()
            self._redraw_other_tabs()

    def every_run(self) -> list[Run]:
        """Its work, that on named runs which are not on show included."""
        every = (self.runs, *(kept.runs for kept in self.history))
        return [run for runs in every for run in list(runs.values())]

    def stop_runs(self, but: str = "") -> None:
        """Cancel and forget every run but those set aside with a named run."""
        for name in self.runs.keys() - {but}:
            self.runs.pop(name).cancel()

    def clear(self) -> None:
        """Go back to how a new visitor starts."""
        for run in self.every_run():
            run.cancel()
        vars(self).update(vars(Visit()))

    def _show(self, kept: Kept) -> None:
        before, analysis = self.analysis, kept.analysis
        kept.shown_at = 1 + max(each.shown_at for each in self.history)
        if leaving := self.history.of(before):
            leaving.results, leaving.new_patients = self.results, self.new_patients
        self.analysis, self.example, self.new_patients = analysis, kept.example, kept.new_patients
        self._follow_fit()
        self._results = kept.results
        explanation = analysis.explanation if before and same_table(before, analysis) else None
        for tab in self._every_tab():
            if explanation is None or tab.patient not in explanation.values.index:
                tab.patient = None

    def has_other_table(self, analysis: Analysis) -> bool:
        return self.table is not None and self.table.checksum != analysis.report.checksum

    def _follow_fit(self) -> None:
        fit = self.analysis.model.fitted_ if self.analysis else None
        if fit is not self._fit:
            self._memo, self._results, self._fit = {}, {}, fit
            for tab in self._every_tab():
                tab.view = View()

    def _let_go_of_removed(self) -> None:
        """A comparison or a download may still hold a named run that has been removed."""
        self._memo = {}
        for tab in self._every_tab():
            tab.downloads = {}

    def _every_tab(self) -> list[Tab]:
        return [self.last_tab, *self.tabs.values()]

    def _redraw_other_tabs(self, other_table: bool = False) -> None:
        own = self.tab
        for tab in self._every_tab():
            if tab is not own:
                tab.behind = True
                tab.other_table |= other_table
