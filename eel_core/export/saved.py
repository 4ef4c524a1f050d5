"""Save an analysis and reopen it. docs/reference/saved-format.md describes the file."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.cohort.summary import rows_of
from eel_core.cohort import IntakeReport, Recipe
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.explanation import explain
from eel_core.export.archive import MAX_UNPACKED_BYTES, Part, damaged, pack, unpack
from eel_core.export.atomic import write_file
from eel_core.export.saved_checks import dump_checks, with_checks
from eel_core.export.saved_rows import dump_rows, load_rows, load_upheld
from eel_core.settings import MethodSettings, Settings
from eel_core.tables.limits import MAX_VARIABLES
from eel_core.trust import Diagnostics, Stability
from eel_core.version import VERSION

_REQUIRED = {"model", "settings", "intake", "recipe"}
_OPTIONAL = {"diagnostics", "stability", "rows", "checks"}


def save_analysis(
    analysis: Analysis, path: str | os.PathLike[str], include_rows: bool = False
) -> None:
    """Write `analysis_bytes` to `path`. The file is replaced whole or not at all."""
    write_file(Path(path), analysis_bytes(analysis, include_rows))


def analysis_bytes(analysis: Analysis, include_rows: bool = False) -> bytes:
    """The saved form. Patients' ids, measurements and diagnoses go in only with `include_rows`."""
    _check_agreement(analysis.model, analysis.settings, analysis.recipe)
    report = analysis.report if include_rows else analysis.report.without_patient_values()
    parts = {
        "model": Part(*analysis.model.to_state()),
        "settings": Part(analysis.settings.to_dict(), {}),
        "intake": Part(report.to_dict(), {}),
        "recipe": Part(analysis.recipe.to_dict(), {}),
    }
    if analysis.diagnostics is not None:
        parts["diagnostics"] = Part(*analysis.diagnostics.to_state())
    if analysis.stability is not None:
        parts["stability"] = Part(*analysis.stability.to_state())
    if analysis.predictors or analysis.validation or analysis.reliance:
        parts["checks"] = dump_checks(analysis)
    if include_rows:
        parts["rows"] = dump_rows(rows_of(analysis)[0], analysis.upheld)
    manifest = {
        "product_version": VERSION,
        "input_checksum": report.checksum,
        "seed": analysis.settings.method.seed,
    }
    return pack(manifest, parts)


def load_analysis(source: bytes | str | os.PathLike[str]) -> Analysis:
    """Reopen a saved analysis from its bytes or its path; `InputError` if it is not sound."""
    parts = unpack(source if isinstance(source, bytes) else _read(Path(source)))
    if not _REQUIRED <= set(parts) <= _REQUIRED | _OPTIONAL:
        raise damaged("a part is missing, or one does not belong")
    try:
        with np.errstate(all="ignore"):
            return _assemble(parts)
    except InputError as error:
        raise damaged(str(error)[:1].lower() + str(error)[1:]) from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged("its parts do not fit together") from error


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_UNPACKED_BYTES:
                raise InputError(f"'{path}' is over 1 GB, too large to be a saved analysis.")
            return file.read()
    except OSError as error:
        raise InputError(f"The saved analysis '{path}' cannot be read: {error.strerror}.") from None


def _assemble(parts: dict[str, Part]) -> Analysis:
    if len(parts["model"].document["variables"]) > MAX_VARIABLES:
        raise InputError(f"It has more than {MAX_VARIABLES} variables.")
    model = EEL.from_state(parts["model"].document, parts["model"].arrays)
    settings = Settings.from_dict(parts["settings"].document)
    report = IntakeReport.from_dict(parts["intake"].document)
    recipe = Recipe.from_dict(parts["recipe"].document)
    _check_agreement(model, settings, recipe)
    cohort = explanation = diagnostics = stability = None
    if part := parts.get("diagnostics"):
        diagnostics = Diagnostics.from_state(part.document, part.arrays)
        model = model.with_checks(diagnostics.predictive, diagnostics.verdict == "fail")
    if part := parts.get("rows"):
        cohort = load_rows(part, model, report, recipe)
        explanation = explain(model, cohort.measurements, cohort.imputed)
    if part := parts.get("stability"):
        stability = Stability.from_state(part.document, part.arrays, model)
    _try_out(model, stability)
    analysis = Analysis(model, settings, report, recipe, cohort, explanation, diagnostics)
    if part := parts.get("checks"):
        analysis = with_checks(analysis, part)
    if stability is None:
        return analysis
    if cohort is not None and (upheld := load_upheld(parts["rows"], cohort)) is not None:
        return replace(analysis, stability=stability, upheld=upheld)
    return analysis.with_stability(stability)


def _check_agreement(model: EEL, settings: Settings, recipe: Recipe) -> None:
    """Each part has checked itself. Here they must also describe one and the same analysis."""
    fitted_with = MethodSettings(
        method=model.method,
        alpha=model.alpha,
        suspected=tuple(map(tuple, model.suspected or ())),
        unmeasured=tuple(model.unmeasured or ()),
        max_set_size=model.max_set_size,
        seed=model.random_state or 0,
        order=tuple(map(tuple, model.order or ())),
        groups=tuple((label, tuple(each)) for label, each in (model.groups or {}).items()),
        horizon=settings.method.horizon if model.horizon_ is None else model.horizon,
    )
    if fitted_with != settings.method:
        raise InputError("The settings are not those that the model was fitted with.")
    levels = {name: set(each) for name, each in recipe.levels.items() if name in model.variables_}
    same_levels = levels == {name: set(each) for name, each in model.levels_.items()}
    if not same_levels or list(recipe.columns) != list(model.feature_names_in_):
        raise InputError("The table's columns are not those that the model was fitted to.")
    found, known = model.map_, settings.knowledge
    if known.clinical != bool(found and found.edition) or (known.is_own and not found):
        raise InputError("The model's map is not the one that the settings ask for.")
    if found and not found.roles.keys() <= set(recipe.columns):
        raise InputError("The model's map names a column that the table lacks.")


def _try_out(model: EEL, stability: Stability | None) -> None:
    """Explain made-up patients at the ends of every range and in every category."""
    cells = {name: (low, high) for name, low, high in model.ranges_.itertuples()} | model.levels_
    count = max(map(len, cells.values()))
    patients = pd.DataFrame({name: np.resize(each, count) for name, each in cells.items()})
    results = [model.shapley_values(patients)]
    if stability is not None:
        groups = list(stability.group_frequency.index)
        if (stability.variables, groups) != (model.variables_, list(model.groups_)):
            raise InputError("The reruns are not the model's.")
        results.append(stability.for_patients(patients).high)
    if not np.isfinite(results).all():
        raise InputError("The model gives values that are not numbers.")
