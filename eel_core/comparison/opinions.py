"""What the other methods make of the table that an analysis was fitted to."""

from dataclasses import dataclass

import pandas as pd
from sklearn.base import clone

from eel_core.analysis import Analysis
from eel_core.cohort import Table
from eel_core.comparison.methods import METHODS
from eel_core.comparison.methods.base import Method
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.progress import Progress, silent
from eel_core.simulation.metrics import rank_biased_overlap

_MOST_FITTED = 20_000
_MOST_COMPARED = 2_000


@dataclass(frozen=True)
class Opinions:
    """Methods go by their keys in `METHODS`, the analysis's own first."""

    models: dict[str, EEL | Method]
    cases: dict[str, pd.DataFrame]
    """Each method's values for the same diseased patients."""
    notes: tuple[str, ...]

    @property
    def own(self) -> str:
        return next(iter(self.models))

    def for_patient(self, measurements: pd.DataFrame) -> pd.DataFrame:
        """Methods x variables, for the patient in a frame of one row."""
        values = {name: _values(model, measurements) for name, model in self.models.items()}
        return pd.concat(values).droplevel(1)

    def agreement(self) -> pd.Series:
        """The share of the cases to whom a method gives the same largest value as the analysis."""
        firsts = {name: ranked_first(values) for name, values in self.cases.items()}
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

    models: dict[str, EEL | Method] = {own.method: own}
    cases = {own.method: own.shapley_values(compared)}
    notes = _notes(own, len(diagnosis))
    others = [name for name in METHODS if name != own.method]
    for place, name in enumerate(others):
        report = _stage(progress, place, len(others), f"Asking {METHODS[name].title}")
        report(0.0, "")
        try:
            models[name] = _fit(name, own, measurements, fitted, report)
        except InputError as error:
            notes.append(f"{METHODS[name].title} gave no answer. {error}")
        else:
            cases[name] = _values(models[name], compared[own.variables_])
    return Opinions(models, cases, tuple(notes))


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


def _fit(
    name: str, own: EEL, measurements: pd.DataFrame, diagnosis: pd.Series, progress: Progress
) -> EEL | Method:
    model = METHODS[name].build()
    if isinstance(model, EEL):
        model = clone(own).set_params(method=name, alpha=None, n_jobs=1)
        return model.fit(measurements, diagnosis, progress)
    return model.fit(_as_numbers(measurements[own.variables_]), diagnosis, progress)


def _values(model: EEL | Method, measurements: pd.DataFrame) -> pd.DataFrame:
    if isinstance(model, EEL):
        return model.shapley_values(measurements)
    values = model.shapley_values(_as_numbers(measurements))
    return values.reindex(columns=measurements.columns, fill_value=0.0)


def _as_numbers(measurements: pd.DataFrame) -> pd.DataFrame:
    """A category of two levels becomes 0 and 1. One of more levels is left out."""
    numbers = measurements.select_dtypes("number")
    for name, column in measurements.select_dtypes("category").items():
        if len(column.cat.categories) == 2:
            numbers[name] = column.cat.codes
    return numbers


def _sample(diagnosis: pd.Series, most: int) -> pd.Series:
    return diagnosis if len(diagnosis) <= most else diagnosis.sample(most, random_state=0)


def _stage(progress: Progress, place: int, count: int, stage: str) -> Progress:
    return lambda fraction, _: progress((place + fraction) / count, stage)


def _notes(own: EEL, patients: int) -> list[str]:
    notes = []
    if patients > _MOST_FITTED:
        notes.append(
            f"The other methods were fitted to a random {_MOST_FITTED:,} of the "
            f"{patients:,} patients."
        )
    if own.background or own.suspected:
        notes.append("Only EEL can use what you declared as background or suspected.")
    if many := [name for name, levels in own.levels_.items() if len(levels) > 2]:
        notes.append(f"Only EEL can use categories of several levels: {', '.join(many)}.")
    return notes
