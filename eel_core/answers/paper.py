"""A paper's tables in words: as a reader meets them, and with full digits for files."""

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.columns import full_labels, group_of, lacks_basis, spoken, unit_of
from eel_core.answers.outcome import outcome_name
from eel_core.answers.root_causes import is_continuous, is_weighted, once
from eel_core.answers.wording import in_sentence, listed, number, p_value, percent, with_unit
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate
from eel_core.epidemiology.effects import CURVE_LEVEL, Effect, Result
from eel_core.epidemiology.table_one import Summary
from eel_core.epidemiology.tables import MOST_REGRESSED, PaperTables
from eel_core.trust.validation import Estimate

MOST_SHOWN = 30
"""The rows of effects that a page or the report has room for. The files have all."""

READINGS = ("Total effect", "Not fully adjusted", "May only be a marker", "Against the map")

_PROBLEMS = {"few": "too few patients or cases", "separated": "the data do not settle it"}
_MOST_NAMED, _MOST_CAUSES = 8, 3
_DASH, _MINUS = "\N{EN DASH}", "\N{MINUS SIGN}"


def tables_of(analysis: Analysis) -> PaperTables:
    if analysis.tables is None:
        raise InputError("This older analysis was saved without its patients. Run it again.")
    return analysis.tables


def label_of(analysis: Analysis, name: str) -> str:
    """What a paper calls a column: its label, or for a bare code what the map takes it for."""
    return full_labels(analysis).get(name, name)


def _names(analysis: Analysis, names: tuple[str, ...]) -> str:
    return listed([label_of(analysis, name) for name in names], _MOST_NAMED)


# Effects


def measure(analysis: Analysis) -> str:
    """What an effect is: 'odds ratio', 'hazard ratio' or 'difference'."""
    return analysis.scale.words.effect


def contrast_words(analysis: Analysis, effect: Effect) -> str:
    """'yes against no', 'per 10 mmHg', 'per doubling', or '9 against 70 µg/L'."""
    own, unit = effect.contrast, isolate(unit_of(analysis, effect.variable))
    if own.form == "level":
        pair = (spoken(analysis, effect.variable, each) for each in (own.value, own.reference))
        return " against ".join(map(isolate, pair))
    if own.form == "value":
        return f"{number(own.value)} against {with_unit(number(own.reference), unit)}"
    step = with_unit(number(own.value), unit or ("unit" if own.value == 1 else "units"))
    return "per doubling" if own.form == "doubling" else f"per {step}"


def fraction_reference(analysis: Analysis, effect: Effect) -> str:
    """The population with which the real one is compared. Empty without a fraction."""
    if effect.fraction is None:
        return ""
    name, own = effect.variable, effect.contrast
    if own.form == "level":
        pair = [isolate(spoken(analysis, name, each)) for each in (own.value, own.reference)]
        if pair == ["yes", "no"]:
            return f"if {'none' if effect.side > 0 else 'all'} had it"
        return "if those at {} were at {}".format(*pair[:: effect.side])
    limit = with_unit(number(own.reference), isolate(unit_of(analysis, name)))
    return f"if none were {'above' if effect.side > 0 else 'below'} {limit}"


def reading(analysis: Analysis, effect: Effect) -> tuple[str, list[str]]:
    """Which of `READINGS` a row is, and why. One that has a basis is never called a marker."""
    own, model, said = effect.adjustment, analysis.model, []
    group = group_of(model, effect.variable)
    # The members of a named group measure one cause, as weight and BMI do.
    same = model.groups_[group] if group and group in model.named_groups_ else ()
    if others := tuple(name for name in own.unordered if name not in same):
        said.append(f"Not separated from {_names(analysis, others)}.")
    if own.omitted:
        said.append(f"The model had no room for {_names(analysis, own.omitted)}.")
    if is_against_map(analysis, effect):
        return READINGS[3], ["It runs the other way from what is known, so may be bias.", *said]
    if effect.variable in _unfounded(analysis):
        return READINGS[2], ["Nothing shows that it comes before the outcome.", *said]
    whole = [f"One measure of {isolate(group or '')}."] * bool(same)
    return (READINGS[1], said) if said else (READINGS[0], whole)


@once
def _unfounded(analysis: Analysis) -> set[str]:
    return lacks_basis(analysis.model)


def is_against_map(analysis: Analysis, effect: Effect) -> bool:
    grounds = analysis.model.grounds_
    return effect.against_map or bool(grounds and effect.variable in grounds.against)


def result_words(analysis: Analysis, result: Result) -> str:
    """'1.52 (1.20 to 1.93)'."""
    if (found := result.effect) is None:
        return "cannot be estimated"
    if is_continuous(analysis):
        return _interval(found)
    return _unbroken("{} ({} to {})".format(*map(_ratio, vars(found).values())))


def _unbroken(figures: str) -> str:
    return figures.replace(" ", "\N{NO-BREAK SPACE}")


def _ratio(value: float) -> str:
    places = 0 if value >= 100 else 1 if value >= 10 else 2
    return f"{value:,.{places}f}" if value >= 0.095 else f"{value:.2g}"


def _interval(found: Estimate, factor: float = 1.0, unit: str = "") -> str:
    """To the decimal places that the interval's width calls for."""
    places = _places(factor * (found.high - found.low))
    value, low, high = (_fixed(factor * each, places) for each in vars(found).values())
    return _unbroken(f"{value}{unit} ({low} to {high})")


def _places(spread: float) -> int:
    """For two significant digits of a spread."""
    return min(max(1 - int(f"{spread:e}".partition("e")[2]), 0), 8)


def _fixed(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", _MINUS)


def shown_effects(analysis: Analysis) -> pd.DataFrame:
    """The forest plot's rows as text."""
    rows = []
    for each in tables_of(analysis).effects[:MOST_SHOWN]:
        kind, said = reading(analysis, each)
        fraction = each.fraction and _interval(each.fraction, 100, "%")
        if problem := _PROBLEMS.get(each.result.problem):
            kind, said = problem.capitalize(), []
        row = {
            "Cause": f"{label_of(analysis, each.variable)}, {contrast_words(analysis, each)}",
            f"{measure(analysis).capitalize()} (95% CI)": result_words(analysis, each.result),
            "Attributable fraction (95% CI)": f"{fraction or _DASH} "
            + fraction_reference(analysis, each),
            "Adjusted for": _names(analysis, each.adjustment.adjusted_for) or "Nothing",
            "Reading": " ".join([f"{kind}.", *said]),
        }
        rows.append([e for e in row.items() if "fraction" not in e[0] or analysis.scale.has_risk])
    return pd.DataFrame(map(dict, rows))


def about_effects(analysis: Analysis) -> str:
    """The caption of the forest plot."""
    said = [
        "Each effect is adjusted for what comes before that cause. "
        "It assumes that nothing unmeasured drives both the cause and the outcome."
    ]
    if (count := len(tables_of(analysis).effects)) > MOST_SHOWN:
        said.append(f"These are the first {MOST_SHOWN} of {count:,} rows: effects.csv has all.")
    return " ".join([*said, *_limits(analysis)])


def about_fractions(analysis: Analysis) -> str:
    """The caption of the table of effects. Empty if it has no attributable fractions."""
    horizon, scale = tables_of(analysis).horizon, analysis.scale
    by = "" if horizon is None else f" within {scale.time(horizon)}"
    said = (
        f"An attributable fraction is the share of {scale.words.case}s{by} that would be avoided, "
        "if this is truly a cause. Fractions overlap, so do not add them."
    )
    said += " They hold only for this mix of cases and controls." * scale.kind.has_classes
    return said * scale.has_risk


def _limits(analysis: Analysis) -> list[str]:
    limits = {
        "The columns were screened on this outcome, which the intervals ignore: effects are "
        "overstated, and need another cohort.": analysis.model.screening_,
        "An assumption check failed, which may bear on these regressions too.": (
            analysis.model.checks_failed_
        ),
        f"The regressions took a weighted random sample of about {MOST_REGRESSED:,} patients.": (
            analysis.report.rows_used > MOST_REGRESSED
        ),
    }
    return [sentence for sentence, applies in limits.items() if applies]


def effects_methods(analysis: Analysis) -> list[str]:
    """For a paper's methods."""
    scale, by = analysis.scale, analysis.settings.cohort.by
    said = [
        f"For each candidate, a separate regression gave its total effect ({measure(analysis)}) "
        "among those in whom it was measured. It was adjusted for the background and for the "
        "variables that the known order or the fit put before the candidate, as far as the cases "
        "allowed, and never for its mediators or for signs. Where that order was open, the "
        "estimate was reported as not fully adjusted.",
        "An amount was entered linearly, or as its logarithm if skewed, unless a restricted cubic "
        f"spline with five knots fitted better (p < {CURVE_LEVEL}); its 5th and 95th percentiles "
        "were then compared with its median.",
    ]
    if scale.has_risk:
        risks = "cumulative incidences" if scale.kind.is_timed else "risks"
        said.append(
            f"Population attributable fractions compared the mean of the modelled {risks} with "
            "that at a reference level, or with those on one side of the median moved to it."
        )
    known = " and any imputed covariates" * (analysis.settings.cohort.missing == "impute")
    said.append(
        "The 95% intervals were from robust (sandwich) variances and the delta method. They took "
        f"the order{known} as known, and were not adjusted for multiplicity."
    )
    if by:
        said.append(
            f"Subgroups by {isolate(label_of(analysis, by))} shared the one fit. Each regression "
            "was repeated within them, and its effects compared by a Wald test, with Holm's "
            "adjustment over all contrasts."
        )
    return [*said, *_limits(analysis)]


def effect_table(analysis: Analysis) -> pd.DataFrame:
    """Each candidate cause's total effect and attributable fraction, with 95% intervals.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    DataFrame
        As effects.csv: a row for each contrast in the whole cohort, and then in each `subgroup`.
    """
    tables, rows = tables_of(analysis), []
    for each in tables.effects:
        own, (kind, said) = each.adjustment, reading(analysis, each)
        for place, result in enumerate((each.result, *each.subgroups)):
            problem = result.problem and [f"Cannot be estimated: {_PROBLEMS[result.problem]}."]
            row = [each.variable, label_of(analysis, each.variable), contrast_words(analysis, each)]
            rows.append(
                (
                    *row,
                    tables.subgroups[place - 1].name if place else None,
                    *(result.patients, result.cases, measure(analysis)),
                    *(*_limits_of(result.effect), result.p_value),
                    *_limits_of(None if place else each.fraction),
                    (not place and fraction_reference(analysis, each)) or None,
                    tables.horizon,
                    kind.lower(),
                    is_against_map(analysis, each),
                    "; ".join(own.adjusted_for) or None,
                    own.curved,
                    *((None, None) if place else (each.p_differs, each.p_differs_adjusted)),
                    " ".join([*problem, *said]) or None,
                )
            )
    columns = (
        "variable label contrast subgroup patients cases measure estimate low high p_value "
        "fraction fraction_low fraction_high fraction_reference horizon reading against_map "
        "adjusted_for adjusted_by_splines p_differs p_differs_holm note"
    )
    return pd.DataFrame(rows, columns=columns.split())


def _limits_of(found: Estimate | None) -> tuple[float | None, ...]:
    return (None,) * 3 if found is None else (found.value, found.low, found.high)


# Subgroups


def subgroups_headline(analysis: Analysis) -> str:
    """Whether any effect differs."""
    by = isolate(in_sentence(label_of(analysis, analysis.settings.cohort.by or "")))
    tested = [each for each in tables_of(analysis).effects if each.p_differs_adjusted is not None]
    if not tested:
        return f"The subgroups by {by} are too small to compare."
    names = dict.fromkeys(each.variable for each in tested if (each.p_differs_adjusted or 0) < 0.05)
    allowing = f"allowing for {len(tested):,} test{'s' * (len(tested) > 1)}"
    if names:
        return f"The effect of {_names(analysis, tuple(names))} differs by {by}, {allowing}."
    return f"No effect clearly differs by {by}, {allowing}. That does not show them to be equal."


def subgroup_name(analysis: Analysis, name: str) -> str:
    """With its column's label, unless it is a word that speaks for itself."""
    is_plain = len(name) > 3 and not any(map(str.isdigit, name))
    return name if is_plain else f"{label_of(analysis, analysis.settings.cohort.by or '')} {name}"


def shown_subgroups(analysis: Analysis) -> pd.DataFrame:
    """Each subgroup's size and answers, as text."""
    rows = []
    for each in tables_of(analysis).subgroups:
        firm = f"{sum(firm for _, firm, _ in each.causes):,}"
        if each.firm_share is not None:
            firm += f" ({percent(each.firm_share)}{', weighted' * is_weighted(analysis)})"
        causes = "; ".join(
            f"{isolate(label_of(analysis, name))} ({firm:,} firm, {possible:,} possible)"
            for name, firm, possible in each.causes[:_MOST_CAUSES]
        )
        name = subgroup_name(analysis, each.name)
        rows.append((name, f"{each.patients:,}", f"{each.affected:,}", firm, causes or _DASH))
    headings = ["Subgroup", "Patients", outcome_name(analysis).sides[0], "Firm answers"]
    return pd.DataFrame(rows, columns=[*headings, "Commonest causes"])


def shown_subgroup_effects(analysis: Analysis) -> pd.DataFrame:
    tables = tables_of(analysis)
    rows = [
        (
            f"{label_of(analysis, each.variable)}, {contrast_words(analysis, each)}",
            *(result_words(analysis, result) for result in each.subgroups),
            *map(p_value, (each.p_differs, each.p_differs_adjusted)),
        )
        for each in tables.effects[:MOST_SHOWN]
    ]
    names = [subgroup_name(analysis, each.name) for each in tables.subgroups]
    first = f"{measure(analysis).capitalize()} (95% CI)"
    return pd.DataFrame(
        rows, columns=[first, *names, "Test of a difference", "After Holm's adjustment"]
    )


# Table 1


def shown_table_one(analysis: Analysis) -> pd.DataFrame:
    """As a paper prints it."""
    tables, rows, last = tables_of(analysis), [], None
    for line in tables.table_one:
        name, cells = line.variable, (line.everyone, line.cases, line.controls)
        label, unit = label_of(analysis, name), unit_of(analysis, name)
        missing = f"{line.cases.missing:,} / {line.controls.missing:,}" * (name != last)
        if line.level is None:
            title, places = label + f", {unit}" * bool(unit), _places(cells[0].deviation or 0.0)
            texts = [_mean(each, places) for each in cells]
        else:
            title = f"{label}: {spoken(analysis, name, line.level)}"
            texts = [_DASH if e.mean is None else f"{e.count:,} ({e.mean:.1%})" for e in cells]
        factor = 1 if line.level is None else 100
        difference = line.difference and _interval(line.difference, factor)
        rows.append((title, *map(_unbroken, texts), difference or _DASH, missing))
        if line.everyone.quartiles:
            rows.append(("\N{EM SPACE}median (quartiles)", *map(_median, cells), "", ""))
        last = name
    groups = zip(("All", *outcome_name(analysis).sides), tables.sizes, strict=True)
    headings = [f"{group} " + _unbroken(f"(n = {size:,})") for group, size in groups]
    return pd.DataFrame(rows, columns=["Variable", *headings, "Difference (95% CI)", "Missing"])


def _mean(cell: Summary, places: int) -> str:
    if cell.mean is None or cell.deviation is None:
        return _DASH
    return f"{_fixed(cell.mean, places)} ({_fixed(cell.deviation, places)})"


def _median(cell: Summary) -> str:
    if not cell.quartiles:
        return _DASH
    places = _places(cell.quartiles[2] - cell.quartiles[0])
    return "{1} ({0} to {2})".format(*(_fixed(each, places) for each in cell.quartiles))


def about_table_one(analysis: Analysis) -> str:
    said = (
        "Mean (standard deviation) or count (%), among those measured. The difference is between "
        "the two groups, in means or percentage points, and is not adjusted. Missing values are "
        "counted in each group, before imputation."
    )
    if analysis.settings.cohort.missing != "impute":
        said += " Patients who were left out for a missing value are in the flow of patients."
    if is_continuous(analysis):
        said += " The groups are split at the outcome's median."
    return said + " Counts are of patients; all else is weighted." * is_weighted(analysis)


def table_one(analysis: Analysis) -> pd.DataFrame:
    """Table 1: each column among all fitted patients, the cases and the controls.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    DataFrame
        As table_one.csv: a row for each amount or level. A level's `mean` is its share.
    """
    rows = []
    for line in tables_of(analysis).table_one:
        name = line.variable
        row: list[object] = [name, label_of(analysis, name), unit_of(analysis, name) or None]
        row.append(None if line.level is None else spoken(analysis, name, line.level))
        for own in (line.everyone, line.cases, line.controls):
            row += [own.count, own.missing, own.mean, own.deviation, *(own.quartiles or [None] * 3)]
        rows.append([*row, *_limits_of(line.difference)])
    parts = ("n", "missing", "mean", "sd", "q1", "median", "q3")
    columns = [f"{group}_{part}" for group in ("all", "cases", "controls") for part in parts]
    columns += ["difference", "difference_low", "difference_high"]
    return pd.DataFrame(rows, columns=["variable", "label", "unit", "level", *columns])
