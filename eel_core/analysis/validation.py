"""The checks that refit a whole analysis: on another cohort, or without the user's order."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.analysis.pipeline import Analysis, analyse
from eel_core.basics.arrays import Flags
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, joined, listed, named, quoted
from eel_core.basics.progress import Progress, silent
from eel_core.basics.text import isolate
from eel_core.cohort import Cohort, Recipe, Table, splitting
from eel_core.cohort.build import second_cohort
from eel_core.cohort.recipe import encode
from eel_core.cohort.rows import require_rows
from eel_core.cohort.splitting import Parts, Split, rows_of, written_ids
from eel_core.estimator.explanation import Explanation, beside_the_fit, explain
from eel_core.model.answer import patient_answers
from eel_core.tables.table import spell
from eel_core.trust import validation
from eel_core.trust.validation import Agreement, Fate, Reliance, Shift, Side, Validation

_TOLD = ("undiagnosed", "incomplete", "imputed", "coding")


def check_on_table(
    analysis: Analysis,
    tables: Table | Sequence[Table],
    progress: Progress = silent,
    disease: Sequence[str] | None = None,
) -> Validation:
    """Try the model as it stands on other patients, whose table holds their outcomes.

    Parameters
    ----------
    analysis : Analysis
        One that was saved without its patients will do.
    tables, progress
        As the table of `score`, and as for `analyse`.
    disease : sequence of str, optional
        The values of the outcome that mark a case in these tables. Without it, an outcome that
        is coded unlike the fitted one raises an `InputError` that lists its values.

    Returns
    -------
    Validation
    """
    progress(0.0, "Reading the other cohort")
    recipe = (analysis.cohort or analysis).recipe
    other = second_cohort(tables, recipe, analysis.settings.cohort, disease)
    return check_on_cohort(analysis, other, progress)


def check_on_split(
    analysis: Analysis, split: Split, table: Table | None = None, progress: Progress = silent
) -> Validation:
    """Refit to one part of the cohort, and try that on the rest.

    Parameters
    ----------
    analysis, split
        An `Analysis` with its patients, and a `Split` at random or by a column.
    table : Table, optional
        The one that the cohort was built from. A split by a column needs it.
    progress : callable, optional
        As for `analyse`.

    Returns
    -------
    Validation
    """
    if (cohort := analysis.cohort) is None:
        raise InputError("A split needs the patients, and this analysis was saved without them.")
    settings = analysis.settings
    if split.column is None:
        parts = splitting.split_at_random(cohort, settings.method.seed)
    elif table is None:
        raise InputError("A split by a column needs the table that was analysed.")
    else:
        parts = splitting.split_by_column(cohort, table, split, settings.cohort.missing_codes)
    return check_on_parts(analysis, parts, progress)


def check_on_cohort(analysis: Analysis, other: Cohort, progress: Progress = silent) -> Validation:
    """`other` is a `second_cohort` of this analysis."""
    name = other.report.source_name
    if other.report.checksum == analysis.report.checksum:
        raise InputError(
            f"{quoted(name)} is the table that was fitted. Give other patients, or split it."
        )
    unused = frozenset(other.recipe.columns).difference(analysis.recipe.columns)
    findings = other.report.without_patient_values().without_columns(unused).findings
    notes = [str(each) for each in findings if each.warning or each.kind in _TOLD]
    rows = other.fitted.to_numpy()
    if (cohort := analysis.cohort) is None:
        notes.append("The analysis was saved without its patients, so any in both go unnoticed.")
    else:
        copies = splitting.copies_in(cohort, other) & rows
        rows = rows & ~copies
        if copies.any() and not rows.any():
            raise InputError(
                f"Every patient of {quoted(name)} is in the fitted table too. "
                "Give other patients, or split the table."
            )
        if copies.any():
            patients = counted(int(copies.sum()), "patient")
            notes.append(f"Left out for being in the fitted table too: {patients}.")
        shared = written_ids(other)[rows].isin(written_ids(cohort)).sum()
        if shared and cohort.recipe.id_name == other.report.id_name:
            notes.append(
                f"The fitted table has {shared:,} of its ids too, with other measurements. If "
                "those are the same people, this check is not independent and flatters the model."
            )
    names = analysis.report.source_name, name
    return _checked(analysis, rows_of(other, rows), "table", names, notes, progress)


def check_on_parts(analysis: Analysis, parts: Parts, progress: Progress = silent) -> Validation:
    """The first part alone decides the imputation, the logarithms' shifts and the whole fit."""
    cohort = analysis.cohort
    assert cohort is not None
    _require_enough(rows_of(cohort, parts.second), parts.second_name)
    told = _told(progress, 0.0, 0.55, "Analysing the first part")
    try:
        first = _refit(analysis, cohort, parts.first, told, parts.column)
    except InputError as error:
        raise InputError(f"The first part ({parts.first_name}) cannot be fitted. {error}") from None
    assert first.cohort is not None
    other, findings = splitting.prepared_like(rows_of(cohort, parts.second), first.cohort.recipe)
    told_of = (each for each in findings if {*each.columns} <= {*first.recipe.columns})
    notes = [*parts.notes, *(finding.statement for finding in told_of)]
    lost = "Not analysed, as the column of the split or a constant"
    notes += _differences(analysis, first, "For the first part", lost)
    design, names = "column" if parts.column else "random", (parts.first_name, parts.second_name)
    return _checked(first, other, design, names, notes, _told(progress, 0.55, 1.0))


def declarations(analysis: Analysis) -> list[str]:
    """Which of "order" and "groups" the user gave."""
    return [name for name in ("order", "groups") if getattr(analysis.settings.method, name)]


def check_order(analysis: Analysis, progress: Progress = silent) -> Reliance:
    """Run the analysis again without the order, and without the groups, and compare the answers."""
    cohort, explanation, settings = analysis.cohort, analysis.explanation, analysis.settings
    if cohort is None or explanation is None:
        raise InputError(
            "A fresh analysis needs the patients, and this analysis was saved without them."
        )
    dropped, cases, found = declarations(analysis), cohort.affected, {}
    for done, name in enumerate(dropped):
        share = done / len(dropped), (done + 1) / len(dropped)
        method = settings.method
        method = replace(method, order=()) if name == "order" else replace(method, groups=())
        told = _told(progress, *share, f"Analysing without the {name}")
        refit = analyse(cohort, replace(settings, method=method), told)
        found[name] = _agreement(analysis, explanation, refit, cases.index[cases])
    return Reliance(found.get("order"), found.get("groups"))


def cause_label(analysis: Analysis, members: Sequence[str]) -> str:
    """A variable by its label, and a group by its name or else by its members' labels."""
    model = analysis.model
    titles = (name for name in model.named_groups_ if set(model.groups_[name]) == set(members))
    labels = [isolate(analysis.recipe.label(name)) for name in members]
    return isolate(next(titles, joined(labels, 4, "others")))


def checks_summary(analysis: Analysis) -> str:
    """The checks in one line. They say nothing of the signs, which may predict very well."""
    if analysis.diagnostics is None:
        return ""
    if not analysis.model.fit_.plan.has_candidates:
        return "The checks concern only the background, since nothing else was fitted."
    if not analysis.diagnostics.predictive and beside_the_fit(analysis.model):
        return "The candidate causes do not predict the outcome, so no causes are named."
    return analysis.diagnostics.summary


def _agreement(
    first: Analysis, explanation: Explanation, refit: Analysis, patients: pd.Index
) -> Agreement:
    """`explanation` is the first analysis's. It and the refit's own both hold `patients`."""
    assert refit.explanation is not None
    # The refit has no reruns, so neither side's answers may have them.
    old = patient_answers(first.model.fit_, explanation.attribution).loc[patients]
    new = patient_answers(refit.model.fit_, refit.explanation.attribution).loc[patients]
    both = old["cause"].notna() & new["cause"].notna()
    firm = old["firm"] & new["firm"]
    was, now = old["variables"], new["variables"]
    same = pd.Series(list(map(_overlap, was, now)), patients, dtype=bool)
    fates = []
    for cause, size in sorted(old["cause"].value_counts().items(), key=lambda e: (-e[1], e[0])):
        own = old["cause"] == cause
        moved = new[own & both & ~same]
        usual = None if moved.empty else now[new["cause"] == moved["cause"].mode()[0]].iloc[0]
        label, kept = cause_label(first, was[own].iloc[0]), int((own & same).sum())
        fates.append(Fate(label, int(size), kept, len(moved), usual and cause_label(refit, usual)))
    before, after = Counter(was[both]), Counter(now[both])
    matches = sum(before[a] * after[b] for a in before for b in after if _overlap(a, b))
    return Agreement(
        patients=len(patients),
        fates=tuple(fates),
        gained=int((old["cause"].isna() & new["cause"].notna()).sum()),
        by_chance=matches / max(int(both.sum()), 1),
        regrouped=int((same & (was.map(frozenset) != now.map(frozenset))).sum()),
        firm_before=int(old["firm"].sum()),
        firm_after=int(new["firm"].sum()),
        both_firm=int(firm.sum()),
        same_firm=int((firm & same).sum()),
    )


def _overlap(one: Sequence[str], other: Sequence[str]) -> bool:
    return not set(one).isdisjoint(other)


def _measure_shifts(recipe: Recipe, other: Cohort, variables: Collection[str]) -> tuple[Shift, ...]:
    """The largest first. `other` was prepared by `recipe`, and its imputed cells do not count."""
    recorded, shifts = splitting.as_recorded(other), []
    for name, places in recipe.places.items():
        values = encode(recorded[[name]].dropna())
        weights = other.weights.to_numpy()[recorded[name].notna()]
        if name not in variables or not len(values):
            continue
        means = np.array([recipe.imputer.mean[places], np.average(values, 0, weights)])
        spreads = np.sqrt((recipe.imputer.scale[places] ** 2 + values.var(axis=0)) / 2)
        differences = (means[1] - means[0]) / spreads
        # The two levels of a yes/no column move alike, and the second is the yes.
        at = 1 if len(differences) == 2 else int(np.abs(differences).argmax())
        level, outside, pair = None, 0.0, means[:, at]
        if name in recipe.levels:
            level, pair = recipe.levels[name][at], pair.clip(0, 1)
        elif len(flag := recipe.steps.get(name, ())) == 2:
            level, pair = spell(flag[1]), ((pair - flag[0]) / (flag[1] - flag[0])).clip(0, 1)
        else:
            low, high = recipe.ranges[name]
            outside = float(np.average((values < low) | (values > high), 0, weights)[0])
            pair = recipe.original_units(pd.DataFrame({name: pair}))[name].to_numpy()
        first, second = map(float, pair)
        shifts.append(Shift(name, level, first, second, float(differences[at]), outside))
    return tuple(sorted(shifts, key=lambda shift: -abs(shift.difference)))


def _checked(
    analysis: Analysis,
    other: Cohort,
    design: str,
    names: tuple[str, str],
    notes: list[str],
    progress: Progress,
) -> Validation:
    _require_enough(other, names[1])
    progress(0.0, "Predicting the other cohort")
    horizon = analysis.model.horizon_
    if horizon and horizon > (end := other.longest_horizon):
        analysis = analysis.with_horizon(end)
        notes.append(f"Its follow-up ends before the horizon, so risks are{analysis.scale.by}.")
    model = analysis.model
    totals = model.decision_function(other.measurements)
    target = analysis.scale.kind.with_design(other.target)
    scale = analysis.scale.of(model.fit_.risk_inputs(other.measurements, other.entry))
    found, everyone = None, np.ones(len(totals), dtype=bool)
    try:
        refit = _refit(
            analysis, other, everyone, _told(progress, 0.1, 0.9, "Analysing the other patients")
        )
    except InputError as error:
        notes.append(
            f"No fresh analysis could be made there, so the causes were not compared. {error}"
        )
    else:
        cases = other.affected
        told = _told(progress, 0.9, 1.0, "Comparing the causes")
        own = rows_of(other, cases.to_numpy())
        explanation = explain(model, own.measurements, own.imputed, told, own.entry)
        found = _agreement(analysis, explanation, refit, cases.index[cases])
        lost = "The fresh analysis lacks what is constant or unrecorded there"
        notes += _differences(analysis, refit, "In the fresh analysis", lost)
        if refit.diagnostics is not None and refit.diagnostics.verdict == "fail":
            notes.append(f"The fresh analysis fails a check. {checks_summary(refit)}")
    checks = analysis.diagnostics
    return Validation(
        design=design,
        fitted=Side(names[0], analysis.report.rows_used, analysis.report.cases_used),
        other=Side(names[1], other.report.rows_used, other.report.cases_used),
        at_home=None if checks is None else checks["discrimination"].score,
        performance=validation.measure_performance(totals, target, scale),
        shifts=_measure_shifts(analysis.recipe, other, model.variables_),
        agreement=found,
        notes=tuple(notes),
    )


def _refit(
    analysis: Analysis, cohort: Cohort, rows: Flags, progress: Progress, without: str | None = None
) -> Analysis:
    """The whole analysis with the same settings, as far as these rows allow."""
    settings = analysis.settings
    part = splitting.on_its_own(cohort, rows, settings.cohort, [without] if without else [])
    # The user's graph may name a column that these rows lack, or in which they are all alike.
    named_before = (*analysis.report.set_aside, *analysis.recipe.columns)
    absent = {name: "Not in this part." for name in named_before if name not in part.measurements}
    part = replace(part, report=replace(part.report, set_aside=absent | part.report.set_aside))
    horizon = analysis.model.horizon_
    if part.time is not None and horizon:
        horizon = min(horizon, part.longest_horizon) or None
    method = replace(settings.method.among(part.measurements.columns), horizon=horizon)
    knowledge = settings.knowledge.among([*part.measurements.columns, part.report.diagnosis_name])
    return analyse(part, replace(settings, method=method, knowledge=knowledge), progress)


def _differences(analysis: Analysis, refit: Analysis, where: str, lacks: str) -> Iterator[str]:
    """How a refit's variables, roles and method differ. `where` and `lacks` open sentences."""
    old, new = analysis.model, refit.model
    if lost := [name for name in old.variables_ if name not in new.roles_]:
        why = f"{where}, the screening did not keep" if new.screening_ else f"{lacks}:"
        yield f"{why} {named(lost)}."
    if new.screening_ and (gained := [name for name in new.variables_ if name not in old.roles_]):
        yield f"{where}, the screening also kept {named(gained)}."
    if old.screening_ and not new.screening_:
        yield f"{where}, there were too few columns to screen, which favours agreement."
    # A match is checked against the values, and the data choose between two readings.
    if changed := [name for name, role in new.roles_.items() if old.roles_.get(name, role) != role]:
        changes = (f"{quoted(n)} ({new.roles_[n]}, not {old.roles_[n]})" for n in changed)
        yield f"{where}, the values led to another role for {listed(changes)}."
    if new.method_ != old.method_:
        yield f"{where}, the {new.method_} method was taken."


def _require_enough(other: Cohort, name: str) -> None:
    try:
        require_rows(other.diagnosis.to_numpy(), 0, other.outcome, "Give a larger cohort.", "used")
    except InputError as error:
        raise InputError(f"Nothing can be checked on {name}. {error}") from None


def _told(progress: Progress, start: float, end: float, stage: str = "") -> Progress:
    return lambda fraction, own: progress(start + (end - start) * fraction, stage or own)
