"""Save an analysis and reopen it. docs/saved-format.md describes the file."""

import os
from pathlib import Path

import numpy as np

from eel_core.analysis import Analysis
from eel_core.cohort import IntakeReport, Recipe
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.explanation import explain
from eel_core.export.archive import MAX_UNPACKED_BYTES, Part, damaged, pack, unpack
from eel_core.export.atomic import write_file
from eel_core.export.saved_rows import dump_rows, load_rows
from eel_core.reading.cohort import rows_of
from eel_core.settings import Settings
from eel_core.trust import Diagnostics, Stability
from eel_core.version import VERSION

_REQUIRED = {"model", "settings", "intake", "recipe"}
_OPTIONAL = {"diagnostics", "stability", "rows"}


def save_analysis(
    analysis: Analysis, path: str | os.PathLike[str], include_rows: bool = False
) -> None:
    """Write `analysis_bytes` to `path`. The file is replaced whole or not at all."""
    write_file(Path(path), analysis_bytes(analysis, include_rows))


def analysis_bytes(analysis: Analysis, include_rows: bool = False) -> bytes:
    """The saved form. Patients' ids, measurements and diagnoses go in only with `include_rows`."""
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
    if include_rows:
        parts["rows"] = dump_rows(rows_of(analysis)[0])
    manifest = {
        "product_version": VERSION,
        "input_checksum": report.checksum,
        "seed": analysis.settings.method.seed,
        "parts": sorted(parts),
    }
    return pack(manifest, parts)


def load_analysis(source: bytes | str | os.PathLike[str]) -> Analysis:
    """Reopen a saved analysis from its bytes or its path; `InputError` if it is not sound."""
    manifest, parts = unpack(source if isinstance(source, bytes) else _read(Path(source)))
    if (
        manifest.get("parts") != sorted(parts)
        or not _REQUIRED <= set(parts) <= _REQUIRED | _OPTIONAL
    ):
        raise damaged("its parts are not those that it lists")
    try:
        with np.errstate(all="ignore"):
            return _assemble(parts)
    except InputError as error:
        raise damaged(str(error)) from None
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
    model = EEL.from_state(parts["model"].document, parts["model"].arrays)
    settings = Settings.from_dict(parts["settings"].document)
    report = IntakeReport.from_dict(parts["intake"].document)
    recipe = Recipe.from_dict(parts["recipe"].document)
    if list(recipe.columns) != list(model.feature_names_in_):
        raise InputError("The model and the table name different columns.")
    cohort = explanation = diagnostics = stability = None
    if part := parts.get("rows"):
        cohort = load_rows(part, model, report, recipe)
        explanation = explain(model, cohort.measurements, cohort.imputed)
        if not np.isfinite(explanation.values.to_numpy()).all():
            raise InputError("Its patients' values are not all numbers.")
    if part := parts.get("diagnostics"):
        diagnostics = Diagnostics.from_state(part.document, part.arrays)
    if part := parts.get("stability"):
        stability = Stability.from_state(part.document, part.arrays)
        if stability.variables != model.variables_:
            raise InputError("The reruns and the model name different variables.")
    return Analysis(model, settings, report, recipe, cohort, explanation, diagnostics, stability)
