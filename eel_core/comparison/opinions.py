"""What the other methods make of the table that an analysis was fitted to."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import clone

from eel_core.analysis import Analysis
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.basics.text import isolate
from eel_core.cohort import Table
from eel_core.comparison.methods import METHODS, Method
from eel_core.estimator import EEL
from eel_core.knowledge.clinical import BESIDE_THE_FIT
from eel_core.simulation.metrics import rank_biased_overlap

_LEAST_UNEXPLAINED = 1e-8  # of a column's variance

_MOST_FITTED = 20_000
_MOST_COMPARED = 2_000

_PLACES = ["First", "Second", "Third"]


@dataclass(frozen=True)
class Coding:
    columns: tuple[str, ...]
    ranks: dict[str, pd.Index]
    """The categories that become 0, 1 and so on, with their levels in order."""
    unordered: tuple[str, ...] = ()
    """Left out: categories of several levels in no order."""
    redundant: tuple[str, ...] = ()
    """Left out: constant, or following from other columns."""

    def __call__(self, measurements: pd.DataFrame) -> pd.DataFrame:
        coded = measurements[list(self.columns)].copy()
        for name, levels in self.ranks.items():
            if name in coded:
                coded[name] = levels.get_indexer(coded[name].astype(object))
        return coded


def code_as_numbers(
    own: EEL, measurements: pd.DataFrame, keep: Collection[str] = (), among: Collection[str] = ()
) -> Coding:
    """The coding of `among`, or of what `own` analysed. Categories in `keep` stay as they are."""
    variables = list(among or own.variables_)
    categories = measurements[variables].select_dtypes(exclude=["number", "bool"])
    kept = [name for name in categories if name in keep]
    ranks, unordered = {}, []
    for name in categories.columns.drop(kept):
        column = categories[name].astype("category").cat.remove_unused_categories()
        if column.cat.ordered or len(column.cat.categories) <= 2:
            ranks[name] = column.cat.categories
        elif name not in own.computed_:
            unordered.append(name)
    numbers = [name for name in variables if name not in {*kept, *unordered, *own.computed_}]
    # Background goes first, so that it is never the column that follows from the others.
    numbers.sort(key=lambda name: name not in own.background_)
    indicators = [pd.get_dummies(categories[name].astype(object), drop_first=True) for name in kept]
    coded = Coding(tuple(numbers), ranks)(measurements)
    redundant = {*own.computed_, *_redundant(coded, indicators)}
    return Coding(
        tuple(name for name in variables if name not in {*unordered, *redundant}),
        ranks,
        tuple(unordered),
        tuple(name for name in variables if name in redundant),
    )


def _redundant(numbers: pd.DataFrame, given: list[pd.DataFrame]) -> list[str]:
    """The columns that are a linear function of `given` and of the columns before them."""
    known = np.column_stack([np.ones(len(numbers)), *given])
    basis, redundant = np.linalg.qr(known)[0], []
    for name, column in numbers.astype(np.float64).items():
        centred = column.to_numpy() - column.mean()
        rest = centred - basis @ (basis.T @ centred)
        if column.nunique() > 1 and rest @ rest > _LEAST_UNEXPLAINED * (centred @ centred):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        else:
            redundant.append(str(name))
    return redundant


@dataclass(frozen=True)
class Opinions:
    """Methods go by their keys in `METHODS`, the analysis's own first."""

    models: dict[str, EEL | Method]
    cases: dict[str, pd.DataFrame]
    """Each method's values for the same diseased patients."""
    notes: tuple[str, ...]
    codings: dict[str, Coding]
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
    if not analysis.model.fit_.plan.has_candidates:
        return "There is no candidate cause, so the other methods have nothing to rank."
    if (kind := analysis.scale.kind).is_timed or not kind.has_cases:
        outcome = "a time to event, with censoring" if kind.is_timed else "a continuous outcome"
        return f"The other methods compare cases with controls, and cannot use {outcome}."
    return None


def ask_other_methods(analysis: Analysis, progress: Progress = silent) -> Opinions:
    """Fit every other method to the analysis's patients and variables."""
    cohort, own = analysis.cohort, analysis.model
    if cohort is None or obstacle(analysis):
        raise InputError(obstacle(analysis) or "")
    diagnosis = cohort.diagnosis[cohort.fitted]
    fitted = _sample(diagnosis, _MOST_FITTED)
    table = cohort.measurements[list(analysis.recipe.columns)]
    measurements = table.loc[fitted.index]
    compared = table.loc[_sample(diagnosis[diagnosis == 1], _MOST_COMPARED).index]

    # Coded on every patient, so that one who was not sampled has no unknown level.
    numbers = code_as_numbers(own, table)
    linear = code_as_numbers(own, table, keep=own.background_)

    models: dict[str, EEL | Method] = {own.method_: own}
    cases, codings = {own.method_: own.shapley_values(compared)}, {}
    notes = _notes(own, len(diagnosis), numbers, linear)
    if analysis.settings.cohort.weights:
        notes.append("The other methods were fitted without the survey's weights.")
    others = [name for name in METHODS if name != own.method_]
    for place, name in enumerate(others):
        report = _stage(progress, place, len(others), f"Asking {METHODS[name].title}")
        report(0.0, "")
        model, coding = METHODS[name].build(), numbers
        if isinstance(model, EEL):
            coding = Coding(tuple(own.variables_), {}) if name == "flexible" else linear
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


def _notes(own: EEL, patients: int, numbers: Coding, linear: Coding) -> list[str]:
    notes = []
    if patients > _MOST_FITTED:
        sample = f"a random {_MOST_FITTED:,} of the {patients:,} patients"
        notes.append(f"The other methods were fitted to {sample}.")
    if own.screening_:
        notes.append("Every method has the same screened columns, which favours agreement.")
    if own.groups_ or own.background_:
        notes.append("Values are summed within this analysis's groups. Background is never ranked.")
    if own.map_ and own.map_.having(*BESIDE_THE_FIT):
        notes.append("No method is given the criteria, signs or treatments.")
    if own.background or own.suspected or own.order:
        notes.append("Only EEL can use what you declared as background, suspected or in order.")
    if own.map_ and own.map_.edition and own.map_.order:
        notes.append("Only EEL can use the map's order.")
    ranked = [name for name, levels in numbers.ranks.items() if len(levels) > 2]
    many = [name for name in numbers.unordered if name not in linear.unordered]
    derived = dict.fromkeys((*numbers.redundant, *linear.redundant))
    columns: dict[str, Collection[str]] = {
        "Methods that need numbers take ordered categories by rank": ranked,
        "Only the flexible method can take unordered categories as causes": linear.unordered,
        "Only EEL can use categories of several levels": many,
        "Methods that need linear relations go without what follows from other columns": derived,
    }
    return notes + [f"{text}: {', '.join(names)}." for text, names in columns.items() if names]


def patient_sentence(opinions: Opinions, values: pd.DataFrame, cause: str) -> str:
    """`values` are from `Opinions.for_patient`, and `cause` is the one named for that patient."""
    others = ranked_first(opinions.as_answers(values)).drop(opinions.own)
    agreeing = (others == cause).sum()
    return f"Of {len(others)} other methods, {agreeing or 'none'} put the same cause first."


def patient_table(
    opinions: Opinions,
    values: pd.DataFrame,
    truth: pd.Series | None = None,
    label: Callable[[str], str] = isolate,
) -> pd.DataFrame:
    """For each other method, and first for the truth, what most raises the risk."""
    values = values.drop(opinions.own)
    if truth is not None:
        values = pd.concat([truth.to_frame("The truth").T, values])
    rows = {}
    for method, answers in opinions.as_answers(values).iterrows():
        names = list(map(label, answers[answers > 0].nlargest(len(_PLACES)).index))
        rows[method] = names + [""] * (len(_PLACES) - len(names))
    return pd.DataFrame.from_dict(rows, orient="index", columns=_PLACES).rename(_titles(opinions))


def cohort_sentence(opinions: Opinions) -> str:
    others = opinions.agreement().drop(opinions.own)
    if others.empty:
        return "No other method could analyse this table."
    return (
        f"Across {len(opinions.cases[opinions.own]):,} cases, agreement on what ranks first runs "
        f"from {others.min():.0%} to {others.max():.0%}, depending on the method."
    )


def cohort_table(opinions: Opinions, truth: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each method's agreement with the analysis, its RBO if the truth is known, and its premise."""
    table = opinions.agreement().map("{:.0%}".format).to_frame("Same first cause")
    table.loc[opinions.own, "Same first cause"] = ""
    if truth is not None:
        table["Match with the truth"] = opinions.accuracy(truth).map("{:.2f}".format)
    table["Assumes"] = [METHODS[name].assumes for name in table.index]
    return table.rename(_titles(opinions))


def _titles(opinions: Opinions) -> dict[str, str]:
    titles = {name: entry.title for name, entry in METHODS.items()}
    return titles | {opinions.own: f"{titles[opinions.own]} (this analysis)"}
