"""Some of a cohort's rows, prepared from themselves alone or as another cohort's were."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags
from eel_core.cohort.build import Cohort
from eel_core.cohort.checks.sizes import require_rows
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.overlap import as_recorded
from eel_core.cohort.patients import unseen_finding
from eel_core.cohort.recipe import Recipe, make_recipe, take_logs
from eel_core.cohort.rows import headcount
from eel_core.cohort.variables import without_unused_levels
from eel_core.tables.findings import Finding


def on_its_own(
    cohort: Cohort, rows: Flags, settings: CohortSettings, without: Collection[str] = ()
) -> Cohort:
    """These rows with a recipe of their own, which fills their gaps. Constant columns go."""
    known = as_recorded(cohort)[rows]
    known = known[[n for n, each in known.items() if each.nunique() > 1 and n not in without]]
    require_rows(cohort.diagnosis.to_numpy()[rows], known.shape[1], cohort.outcome, "")
    recorded = without_unused_levels(cohort.recipe.original_units(known))
    shifts = {
        name: shift and float(recorded[name][recorded[name] > 0].min() / 2)
        for name, shift in cohort.recipe.log_shifts.items()
        if name in recorded
    }
    measurements = take_logs(recorded, shifts)
    whole = cohort.recipe
    recipe = make_recipe(measurements, whole.id_name, shifts, settings)
    recipe = replace(recipe, study=whole.study, labels=whole.labels, units=whole.units)
    return _filled(rows_of(cohort, rows), measurements, recipe)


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
    used = headcount(cohort.diagnosis.to_numpy()[rows], cohort.outcome)
    report = replace(
        cohort.report, rows_used=used.rows, cases_used=used.cases, controls_used=used.controls
    )
    return replace(
        cohort,
        measurements=cohort.measurements[rows],
        diagnosis=cohort.diagnosis[rows],
        imputed=cohort.imputed[rows],
        time=None if cohort.time is None else cohort.time[rows],
        unfitted_diagnosis=None,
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
