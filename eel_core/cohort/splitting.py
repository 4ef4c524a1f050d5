"""One cohort as two, of which neither has learnt anything from the other or shares a patient."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.basics.survey import Survey
from eel_core.cohort.build import Cohort
from eel_core.cohort.categories import without_unused_levels
from eel_core.cohort.patients import patient_ids, unseen_finding
from eel_core.cohort.recipe import Recipe, log_shift, make_recipe, take_logs
from eel_core.cohort.rows import CHANCE_MARGIN, require_rows
from eel_core.cohort.settings import CohortSettings
from eel_core.knowledge.words import word_list
from eel_core.outcome import outcome_kind
from eel_core.study.events import Groups, times_of
from eel_core.study.study import FlowStep, as_study
from eel_core.tables import hints
from eel_core.tables.missing import cells_equal_to, recode
from eel_core.tables.options import as_texts
from eel_core.tables.table import Column, Finding, Table

_HELD_OUT = 1 / 3
_PLACES_AND_TIMES = set(word_list("sites", "to_split_by"))
_NUMBERED = r" \(\d+\)$"


@dataclass(frozen=True)
class Split:
    """Who is held out: a random third, or those with some values of a column.

    Without `values` they are the column's last ones, about a third of the patients.
    """

    column: str | None = None
    values: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", as_texts("values", self.values))
        if self.values and not self.column:
            raise InputError("Name the column whose values are to be held out.")


@dataclass(frozen=True, eq=False)
class Parts:
    """Two sets of a cohort's fitted rows, with no patient in both."""

    first: Flags
    second: Flags
    first_name: str
    second_name: str
    column: str | None = None
    notes: tuple[str, ...] = ()


def split_at_random(cohort: Cohort, seed: int) -> Parts:
    """Each part gets its share of the cases. A patient's rows stay together, as do a cluster's."""
    fitted = np.flatnonzero(cohort.fitted)
    _, firsts, person = np.unique(people(cohort)[fitted], return_index=True, return_inverse=True)
    rows = fitted[firsts]
    survey = Survey.of(len(rows), None if cohort.design is None else cohort.design.iloc[rows])
    turn = survey.turns(np.random.default_rng([seed, 3]), cohort.diagnosis.to_numpy()[rows])
    second = np.zeros(len(cohort.diagnosis), dtype=bool)
    second[fitted] = turn[person] % round(1 / _HELD_OUT) == 1
    first = cohort.fitted.to_numpy() & ~second
    name = "a random two thirds" + " of the clusters" * survey.is_clustered
    return Parts(first, second, name, "the other third")


def split_by_column(
    cohort: Cohort, table: Table, split: Split, codes: Sequence[tuple[str, tuple[str, ...]]] = ()
) -> Parts:
    """`table` is the one that the cohort was built from, and `codes` are its missing codes."""
    assert split.column is not None
    name, report = table.find(split.column), cohort.report
    if name not in columns_to_split_by(cohort, table):
        raise InputError(
            f"The cohort cannot be split by {quoted(name)}: the outcome, its time, an id, a "
            "personal detail or a column of one value will not do. Choose a site or a year."
        )
    column = recode(table.columns[name], dict(codes).get(name, ()), "limit", table.rows)
    column = column.take(_rows_in(table, cohort))
    fitted = cohort.fitted.to_numpy()
    # Numbers that put the cells in order, and NaN for a blank.
    if column.kind == "text":
        places = np.where(column.values.codes < 0, np.nan, column.values.codes)
    else:
        places = times_of(column, Groups(np.zeros(len(fitted), dtype=np.int64)))
    known = fitted & ~np.isnan(places)
    if absent := [each for each in split.values if not cells_equal_to(column, [each])[known].any()]:
        raise InputError(
            f"No analysed patient has {quoted(absent[0])} in {quoted(name)}. "
            f"Its values are {named(column.values[known].remove_unused_categories().categories)}."
        )
    chosen = cells_equal_to(column, split.values) if split.values else _last(places, known)
    second = known & chosen
    first = known & ~second
    if not (first.any() and second.any()):
        raise InputError(
            f"Splitting {quoted(report.source_name)} by {quoted(name)} leaves one part without "
            "patients. Hold out only some of its values, or choose another column."
        )
    notes = []
    if blank := int((fitted & ~known).sum()):
        notes.append(f"Left out for having no {quoted(name)}: {counted(blank, 'patient')}.")
    person = people(cohort)
    if (seen := second & np.isin(person, person[first])).any():
        rows = counted(int(seen.sum()), "row")
        notes.append(f"Left out for having the id or all the values of a fitted patient: {rows}.")
    names = [_part_name(column, part) for part in (first, second)]
    if column.distinct > hints.MOST_LEVELS and not split.values:
        # The value at the cut would be one patient's own.
        words = ("lower", "highest") if column.kind == "number" else ("earlier", "last")
        names = [f"the {word} values of {name}" for word in words]
    return Parts(first, second & ~seen, names[0], names[1], name, tuple(notes))


def columns_to_split_by(cohort: Cohort, table: Table) -> list[str]:
    """The likeliest first: what was set aside and has few values, as a site or a year has."""
    report = cohort.report
    taken = (report.id_name, report.diagnosis_name, report.time_name)
    usable = [
        column
        for name, column in table.columns.items()
        if name not in taken and column.distinct > 1 and not hints.is_personal(column)
    ]

    def rank(column: Column) -> tuple[bool, bool, bool]:
        is_place = hints.is_setting(column) or bool({*column.words.split()} & _PLACES_AND_TIMES)
        is_analysed = column.name in cohort.measurements
        return not is_place, is_analysed, column.distinct > hints.MOST_LEVELS

    return [column.name for column in sorted(usable, key=rank)]


def _rows_in(table: Table, cohort: Cohort) -> Integers:
    id_name = cohort.recipe.id_name
    if table.checksum == cohort.report.checksum and (not id_name or id_name in table.columns):
        ids, _ = patient_ids(table, table.columns.get(id_name or ""), as_study(table).repeats)
        if ((rows := ids.get_indexer(cohort.diagnosis.index)) >= 0).all():
            return rows
    raise InputError(
        f"{quoted(table.name)} is not the table that was analysed, so it cannot be split. "
        f"Give {quoted(cohort.report.source_name)} as it was."
    )


def _last(places: Floats, known: Flags) -> Flags:
    values, counts = np.unique(places[known], return_counts=True)
    if len(values) < 2:
        return np.zeros_like(known)
    beyond = 1 - counts.cumsum()[:-1] / counts.sum()
    return places > values[np.abs(beyond - _HELD_OUT).argmin()]


def _part_name(column: Column, rows: Flags) -> str:
    values = pd.Categorical(column.values[rows]).remove_unused_categories().categories
    if len(values) > 4:
        return f"{counted(len(values), 'value')} of {column.name}"
    return f"{column.name} {' or '.join(values)}"


def on_its_own(
    cohort: Cohort, rows: Flags, settings: CohortSettings, without: Collection[str] = ()
) -> Cohort:
    """These rows with a recipe of their own, which fills their gaps. Constant columns go."""
    known = as_recorded(cohort)[rows]
    known = known[[n for n, each in known.items() if each.nunique() > 1 and n not in without]]
    require_rows(cohort.diagnosis.to_numpy()[rows], known.shape[1], cohort.outcome, "")
    recorded = without_unused_levels(cohort.recipe.original_units(known))
    whole = cohort.recipe
    shifts = {name: log_shift(recorded[name]) for name in whole.log_shifts if name in recorded}
    measurements = take_logs(recorded, shifts)
    part = rows_of(cohort, rows)
    recipe = make_recipe(measurements, whole.id_name, shifts, settings, part.design)
    recipe = replace(recipe, study=whole.study, labels=whole.labels, units=whole.units)
    return _filled(part, measurements, recipe)


def prepared_like(cohort: Cohort, recipe: Recipe) -> tuple[Cohort, list[Finding]]:
    """The cohort under another's recipe. A category that the recipe lacks is imputed."""
    recorded = cohort.recipe.original_units(as_recorded(cohort))[list(recipe.columns)]
    findings = []
    for name, values in recorded.items():
        if name in recipe.levels:
            codes = pd.Index(recipe.levels[name]).get_indexer(values.cat.categories)
            recorded[name] = recipe.categories(name, np.append(codes, -1)[values.cat.codes])
        elif len(flag := recipe.steps.get(name, ())) == 2:
            recorded[name] = values.where(values.isin(flag))
        if unseen := int((recorded[name].isna() & values.notna()).sum()):
            findings.append(unseen_finding(name, unseen))
    return _filled(cohort, recipe.model_units(recorded), recipe), findings


def rows_of(cohort: Cohort, rows: Flags) -> Cohort:
    """These rows as they stand."""
    used = outcome_kind(cohort.outcome).headcount(cohort.diagnosis.to_numpy()[rows])
    report = replace(
        cohort.report, rows_used=used.rows, cases_used=used.cases, controls_used=used.controls
    )
    if report.flow:
        step = FlowStep(
            "In the other part of the split", report.flow[-1].left - used.rows, used.rows
        )
        report = replace(report, flow=(*report.flow, step))
    return replace(
        cohort,
        measurements=cohort.measurements[rows],
        diagnosis=cohort.diagnosis[rows],
        imputed=cohort.imputed[rows],
        time=None if cohort.time is None else cohort.time[rows],
        unfitted_diagnosis=None,
        design=None if cohort.design is None else cohort.design[rows],
        subgroup=None if cohort.subgroup is None else cohort.subgroup[rows],
        report=report,
    )


def _filled(cohort: Cohort, measurements: pd.DataFrame, recipe: Recipe) -> Cohort:
    return replace(
        cohort,
        measurements=recipe.fill(measurements),
        imputed=measurements.isna(),
        background=tuple(name for name in cohort.background if name in measurements),
        recipe=recipe,
    )


# Rows that are one patient: within a cohort, or in two that should have none in common.


def people(cohort: Cohort) -> Integers:
    """A number for each row, which rows share if they have one id or are copies of each other."""
    rows = np.arange(len(cohort.diagnosis))
    ends = []
    for keys in (pd.factorize(written_ids(cohort))[0], _records(as_recorded(cohort))):
        firsts, codes = np.unique(keys, return_index=True, return_inverse=True)[1:]
        ends.append(firsts[codes])
    links = (np.ones(2 * len(rows)), (np.tile(rows, 2), np.concatenate(ends)))
    return connected_components(coo_array(links, (len(rows), len(rows))), directed=False)[1]


def copies_in(fitted: Cohort, other: Cohort) -> Flags:
    """The rows of `other` that have all the measurements of a row that was fitted."""
    ours, theirs = as_recorded(fitted)[fitted.fitted], as_recorded(other)
    measured = theirs.columns[theirs.notna().any()]
    both = pd.concat([ours[measured], theirs[measured]], ignore_index=True)
    records = _records(both)
    return np.isin(records[len(ours) :], records[: len(ours)])


def written_ids(cohort: Cohort) -> pd.Index:
    """The ids without the numbers that tell a patient's rows apart."""
    ids = cohort.diagnosis.index
    kinds = {finding.kind for finding in cohort.report.findings}
    return ids.str.replace(_NUMBERED, "", regex=True) if kinds & {"repeated ids", "visits"} else ids


def as_recorded(cohort: Cohort) -> pd.DataFrame:
    """The measurements in the model's units, with a gap again wherever one was imputed."""
    if not cohort.imputed.any(axis=None):
        return cohort.measurements
    return cohort.measurements.mask(cohort.imputed)


def _records(measurements: pd.DataFrame) -> Integers:
    """A number that equal rows share, unless different patients could as well be so alike."""
    records = pd.factorize(pd.util.hash_pandas_object(measurements, index=False))[0]
    sizes = np.bincount(records)[records]
    if not len(repeated := np.flatnonzero(sizes > 1)):
        return records
    # How many others would equal each such row, if the columns were unrelated.
    expected = np.full(len(repeated), float(len(records)))
    for _, values in measurements.items():
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        expected *= np.bincount(codes)[codes[repeated]] / len(codes)
    by_chance = repeated[CHANCE_MARGIN * expected >= len(repeated) / len(records)]
    records[by_chance] = len(records) + by_chance
    return records
