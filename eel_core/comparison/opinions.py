"""What the other methods make of the table that an analysis was fitted to."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd
from sklearn.base import clone

from eel_core.analysis import Analysis
from eel_core.basics.progress import Progress, silent
from eel_core.cohort import Table
from eel_core.comparison.coding import Coding, code_as_numbers
from eel_core.comparison.methods import METHODS
from eel_core.comparison.methods.base import Method
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.knowledge.roles import BESIDE_THE_FIT
from eel_core.simulation.metrics import rank_biased_overlap
from eel_core.trust.sampling import plan_of

_MOST_FITTED = 20_000
_MOST_COMPARED = 2_000


@dataclass(frozen=True)
class Opinions:
    """Methods go by their keys in `METHODS`, the analysis's own first."""

    models: dict[str, EEL | Method]
    cases: dict[str, pd.DataFrame]
    """Each method's values for the same diseased patients."""
    notes: tuple[str, ...]
    codings: dict[str, Coding] = field(default_factory=dict)
    """How the table is put to each method that cannot take it as it is."""

    @property
    def own(self) -> str:
        return next(iter(self.models))

    def for_patient(self, measurements: pd.DataFrame) -> pd.DataFrame:
        """Methods x variables, for the patient in a frame of one row."""
        variables = self.cases[self.own].columns
        values = {
            name: _values(model, self.codings.get(name), measurements[variables])
            for name, model in self.models.items()
        }
        return pd.concat(values).droplevel(1)

    def firm_for_patient(self, measurements: pd.DataFrame) -> dict[str, str]:
        """The firm cause of the patient in a frame of one row, by each method that has one."""
        firm: dict[str, str] = {}
        for name, model in self.models.items():
            if isinstance(model, EEL):
                coding = self.codings.get(name)
                answer = model.root_causes(coding(measurements) if coding else measurements).iloc[0]
                firm |= {name: answer.cause} if answer.firm else {}
        return firm

    @property
    def answers(self) -> dict[str, tuple[str, ...]]:
        """What the analysis may name, with its variables: groups, and the rest but background."""
        own = self.models[self.own]
        groups, background = (own.groups_, own.background_) if isinstance(own, EEL) else ({}, [])
        apart = set(background).union(*groups.values())
        return groups | {name: (name,) for name in self.cases[self.own] if name not in apart}

    def as_answers(self, values: pd.DataFrame) -> pd.DataFrame:
        """Values by variable, summed into a column for each of the `answers`."""
        sums = {name: values[list(members)].sum(axis=1) for name, members in self.answers.items()}
        return pd.DataFrame(sums)

    def agreement(self) -> pd.Series:
        """The share of the cases for whom a method ranks the same answer first as the analysis."""
        firsts = {name: ranked_first(self.as_answers(v)) for name, v in self.cases.items()}
        return pd.DataFrame(firsts).eq(firsts[self.own], axis=0).mean()

    def accuracy(self, truth: pd.DataFrame) -> pd.Series:
        """Each method's RBO against true Shapley values that are indexed by patient id."""
        own = self.cases[self.own]
        if set(truth.columns) != set(own.columns) or not own.index.isin(truth.index).all():
            raise InputError(
                "These true values are for other patients or other measurements than the "
                "analysis has. Analyse the whole cohort.csv that was written with them."
            )
        true = truth.loc[own.index]
        return pd.Series({name: rank_biased_overlap(v, true) for name, v in self.cases.items()})


def obstacle(analysis: Analysis) -> str | None:
    """Why the other methods cannot be asked, if they cannot."""
    if analysis.cohort is None:
        return "The other methods need the patients, and this analysis was saved without them."
    if not plan_of(analysis.model).has_candidates:
        return "No candidate cause was measured, so the other methods have nothing to rank."
    if analysis.model.outcome == "survival":
        return (
            "The other methods compare cases with controls, and cannot use a time to event or "
            "allow for censoring. So there is no second opinion on this analysis."
        )
    if analysis.model.outcome != "binary":
        return "The other methods compare cases with controls, and this outcome is continuous."
    return None


def ask_other_methods(analysis: Analysis, progress: Progress = silent) -> Opinions:
    """Fit every other method to the analysis's patients and variables."""
    cohort, own = analysis.cohort, analysis.model
    if cohort is None or obstacle(analysis):
        raise InputError(obstacle(analysis))
    diagnosis = cohort.diagnosis[cohort.fitted]
    fitted = _sample(diagnosis, _MOST_FITTED)
    measurements = cohort.measurements.loc[fitted.index]
    compared = cohort.measurements.loc[_sample(diagnosis[diagnosis == 1], _MOST_COMPARED).index]

    # Coded on every patient, so that one who was not sampled has no unknown level.
    numbers = code_as_numbers(own, cohort.measurements)
    straight = code_as_numbers(own, cohort.measurements, keep=own.background_)

    models: dict[str, EEL | Method] = {own.method_: own}
    cases, codings = {own.method_: own.shapley_values(compared)}, {}
    notes = _notes(own, len(diagnosis), numbers, straight)
    others = [name for name in METHODS if name != own.method_]
    for place, name in enumerate(others):
        report = _stage(progress, place, len(others), f"Asking {METHODS[name].title}")
        report(0.0, "")
        model, coding = METHODS[name].build(), numbers
        if isinstance(model, EEL):
            coding = Coding(tuple(own.variables_), {}) if METHODS[name].any_column else straight
            model = _declared_as(own, name, coding.columns)
        try:
            if not coding.columns:
                raise InputError("It can take none of the variables.")
            fit = model.fit_unchecked if isinstance(model, EEL) else model.fit
            fit(coding(measurements), fitted, report)
            cases[name] = _values(model, coding, compared[own.variables_])
        except InputError as error:
            notes.append(f"{METHODS[name].title} gave no answer. {error}")
        else:
            models[name], codings[name] = model, coding
    return Opinions(models, cases, tuple(notes), codings)


def ranked_first(values: pd.DataFrame) -> pd.Series:
    """Each row's variable of largest value, or "" where no value is positive."""
    return values.idxmax(axis=1).where(values.max(axis=1) > 0, "")


def read_truth(table: Table) -> pd.DataFrame:
    """The true values in the true_shapley.csv of `eel simulate`, indexed by patient id."""
    first, *names = table.names
    values = table.frame[names].set_axis(pd.Index(table.columns[first].written()))
    numeric = all(table.columns[name].kind == "number" for name in names)
    if not (names and numeric and values.index.is_unique) or values.isna().any(axis=None):
        raise InputError(
            "This is not a table of true values: it needs each patient's id once, then a number "
            "for every measurement. Choose the true_shapley.csv that eel simulate wrote."
        )
    return values


def _declared_as(own: EEL, method: str, columns: tuple[str, ...]) -> EEL:
    """Another method of EEL, with what was declared to the analysis about these columns."""

    def within(names: Iterable[str] | None) -> list[str]:
        return [name for name in names or () if name in columns]

    return clone(own).set_params(
        method=method,
        alpha=None,
        n_jobs=1,
        unmeasured=None,
        knowledge=own.map_,
        background=within(own.background_),
        suspected=[group for group in map(within, own.suspected or ()) if len(group) > 1],
        order=[within(stage) for stage in own.order or ()],
        groups={name: within(each) for name, each in (own.groups or {}).items() if within(each)},
    )


def _values(model: EEL | Method, coding: Coding | None, measurements: pd.DataFrame) -> pd.DataFrame:
    """A variable that the method did not see has the value zero."""
    values = model.shapley_values(coding(measurements) if coding else measurements)
    return values.reindex(columns=measurements.columns, fill_value=0.0)


def _sample(diagnosis: pd.Series, most: int) -> pd.Series:
    return diagnosis if len(diagnosis) <= most else diagnosis.sample(most, random_state=0)


def _stage(progress: Progress, place: int, count: int, stage: str) -> Progress:
    return lambda fraction, _: progress((place + fraction) / count, stage)


def _notes(own: EEL, patients: int, numbers: Coding, straight: Coding) -> list[str]:
    notes = []
    if patients > _MOST_FITTED:
        notes.append(
            f"The other methods were fitted to a random {_MOST_FITTED:,} of the "
            f"{patients:,} patients."
        )
    if own.groups_ or own.background_:
        notes.append(
            "Each method's values are summed within this analysis's groups, "
            "and background is never ranked."
        )
    if own.map_ and own.map_.having(*BESIDE_THE_FIT):
        notes.append("No method is given the criteria, signs or treatments.")
    if own.background or own.suspected or own.order:
        notes.append("Only EEL can use what you declared as background, suspected or in order.")
    if own.map_ and own.map_.edition and own.map_.order:
        notes.append("Only EEL can use the map's order.")
    if ranked := [name for name, levels in numbers.ranks.items() if len(levels) > 2]:
        notes.append(
            f"Methods that need numbers take ordered categories by rank: {', '.join(ranked)}."
        )
    if straight.unordered:
        notes.append(
            "Only the flexible method can take unordered categories as causes: "
            f"{', '.join(straight.unordered)}."
        )
    if many := [name for name in numbers.unordered if name not in straight.unordered]:
        notes.append(f"Only EEL can use categories of several levels: {', '.join(many)}.")
    if redundant := dict.fromkeys((*numbers.redundant, *straight.redundant)):
        notes.append(
            "Methods that need straight lines go without what follows from other columns: "
            f"{', '.join(redundant)}."
        )
    return notes
