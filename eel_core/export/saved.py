"""Save an analysis and reopen it. docs/reference/saved-format.md describes the file."""

import os
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import __version__
from eel_core.analysis import Analysis
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.answers.root_causes import rows_of
from eel_core.basics.errors import InputError
from eel_core.basics.records import read_record
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.cohort import Cohort, IntakeReport, Recipe
from eel_core.epidemiology.tables import PaperTables
from eel_core.estimator import EEL
from eel_core.estimator.explanation import explain, needed_columns
from eel_core.export.archive import MAX_UNPACKED_BYTES, Part, damaged, pack, unpack
from eel_core.export.atomic import write_file
from eel_core.outcome import OutcomeKind
from eel_core.trust import Diagnostics, Stability
from eel_core.trust.validation import Reliance, Validation

_REQUIRED = {"model", "settings", "intake", "recipe"}
_OPTIONAL = {"diagnostics", "stability", "rows", "checks", "tables"}
_DESIGN_TYPES: dict[str, type] = {"entry": float, "competing": bool, "weights": float}
_DESIGN_TYPES |= dict.fromkeys(("strata", "cluster", "sampled"), np.int64)


def save_analysis(
    analysis: Analysis, path: str | os.PathLike[str], include_rows: bool = False
) -> None:
    """Save an analysis as a .eel file, which is replaced whole or not at all.

    Parameters
    ----------
    analysis : Analysis
    path : str or path
    include_rows : bool, default=False
        Whether to save the patients' ids, measurements and diagnoses too.
    """
    write_file(Path(path), analysis_bytes(analysis, include_rows))


def analysis_bytes(analysis: Analysis, include_rows: bool = False) -> bytes:
    """An analysis as the content of a .eel file. The same analysis gives the same bytes.

    Parameters
    ----------
    analysis : Analysis
    include_rows : bool, default=False
        Whether to save the patients' ids, measurements and diagnoses too.

    Returns
    -------
    bytes
    """
    _check_agreement(analysis.model, analysis.settings, analysis.recipe)
    report = analysis.report if include_rows else analysis.report.without_patient_values()
    parts = {
        "model": Part(*analysis.model.to_state()),
        "settings": Part(analysis.settings.to_dict(), {}),
        "intake": Part(report.to_dict(), {}),
        "recipe": Part(analysis.recipe.to_dict(), {}),
    }
    for name, found in (("diagnostics", analysis.diagnostics), ("stability", analysis.stability)):
        if found is not None:
            parts[name] = Part(*found.to_state())
    if analysis.predictors or analysis.validation or analysis.reliance:
        checks = _Checks(analysis.predictors, analysis.validation, analysis.reliance)
        parts["checks"] = Part(asdict(checks), {})
    if include_rows:
        parts["rows"] = _dump_rows(rows_of(analysis)[0], analysis.upheld)
        if analysis.model.screening_:  # with every column, so that a rerun can screen them again
            parts["rows"].document["recipe"] = rows_of(analysis)[0].recipe.to_dict()
    elif analysis.tables is not None:
        parts["tables"] = Part(asdict(analysis.tables), {})
    manifest = {"product_version": __version__, "input_checksum": report.checksum}
    return pack(manifest | {"seed": analysis.settings.method.seed}, parts)


def load_analysis(source: bytes | str | os.PathLike[str]) -> Analysis:
    """Reopen a saved analysis, without a refit. A file that is not sound raises `InputError`.

    Parameters
    ----------
    source : bytes, str or path
        A .eel file's content, or its path.

    Returns
    -------
    Analysis
        Its `cohort` and `explanation` are None if it was saved without its rows.
    """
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


def is_saved_analysis(data: bytes) -> bool:
    """Whether it is meant as one, and is not another ZIP file."""
    return data.startswith(b"PK") and all(f"{part}.json".encode() in data for part in _REQUIRED)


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
    model = EEL.from_state(*parts["model"])
    settings = Settings.from_dict(parts["settings"].document)
    report = IntakeReport.from_dict(parts["intake"].document)
    recipe = Recipe.from_dict(parts["recipe"].document)
    _check_agreement(model, settings, recipe)
    cohort = explanation = stability = None
    if part := parts.get("diagnostics"):
        model = model.with_checks(Diagnostics.from_state(*part))
    if part := parts.get("rows"):
        whole = Recipe.from_dict(part.document["recipe"]) if model.screening_ else recipe
        if list(whole.columns) != list(model.feature_names_in_):
            raise InputError("Its patients' columns are not those that the model was fitted to.")
        cohort = _load_rows(part, model, report, whole)
        explanation = explain(model, cohort.measurements, cohort.imputed, entry=cohort.entry)
    if part := parts.get("stability"):
        stability = Stability.from_state(*part, model)
    _try_out(model, stability)
    analysis = Analysis(model, settings, report, recipe, cohort, explanation)
    if part := parts.get("checks"):
        analysis = _with_checks(analysis, part)
    if part := parts.get("tables"):
        analysis = replace(analysis, saved_tables=_load_tables(part, model))
    if stability is None:
        return analysis
    if cohort is None or not parts["rows"].document.get("holds"):
        return analysis.with_stability(stability)
    ids = cohort.measurements.index
    upheld = pd.Series(_array(parts["rows"], "holds", np.bool_, len(ids)), ids, name="upheld")
    return replace(analysis, stability=stability, upheld=upheld)


def _check_agreement(model: EEL, settings: Settings, recipe: Recipe) -> None:
    """Each part has checked itself. Here they must also describe one and the same analysis."""
    asked = settings.method.horizon
    fitted_with = MethodSettings(
        method=model.method,
        alpha=model.alpha,
        suspected=tuple(map(tuple, model.suspected or ())),
        unmeasured=tuple(model.unmeasured or ()),
        max_set_size=model.max_set_size,
        seed=model.random_state or 0,
        order=tuple(map(tuple, model.order or ())),
        groups=tuple((label, tuple(each)) for label, each in (model.groups or {}).items()),
        # Where the settings give none, the cohort chose it.
        horizon=asked if None in (asked, model.horizon_) else model.horizon,
    )
    if recipe.study.visits == "history":  # its exams are stages too
        fitted_with = replace(fitted_with, order=settings.method.order)
    if fitted_with != settings.method:
        raise InputError("The settings are not those that the model was fitted with.")
    levels = {name: set(each) for name, each in recipe.levels.items() if name in model.variables_}
    same_levels = levels == {name: set(each) for name, each in model.levels_.items()}
    if not same_levels or list(recipe.columns) != needed_columns(model):
        raise InputError("The table's columns are not those that the model was fitted to.")
    if recipe.entry_name and not model.outcome_scale_.is_late:
        raise InputError("It names a column of entry, but the model was fitted without one.")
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


@dataclass(frozen=True)
class _Checks:
    predictors: tuple[str, ...]
    validation: Validation | None
    reliance: Reliance | None


def _with_checks(analysis: Analysis, part: Part) -> Analysis:
    """The analysis with its further checks; `InputError` if that cannot be its own."""
    try:
        checks: _Checks = read_record(_Checks, part.document)
    except ValueError:
        raise InputError("Its further checks are not as they were written.") from None
    shifts = checks.validation.shifts if checks.validation else ()
    if not {*checks.predictors, *(each.variable for each in shifts)} <= {*analysis.recipe.columns}:
        raise InputError("Its further checks name a variable that the model lacks.")
    compared = [checks.validation.agreement] if checks.validation else []
    compared += vars(checks.reliance).values() if checks.reliance else ()
    if any(each and not 0 <= each.lost <= each.changed <= each.patients for each in compared):
        raise InputError("The counts of its further checks do not add up.")
    return replace(analysis, **vars(checks))


def _load_tables(part: Part, model: EEL) -> PaperTables:
    tables: PaperTables = read_record(PaperTables, part.document)
    for each in tables.effects:
        found = [result.effect for result in (each.result, *each.subgroups) if result.effect]
        least = min((limit for e in found for limit in vars(e).values()), default=1.0)
        if each.variable not in model.variables_ or len(each.subgroups) != len(tables.subgroups):
            raise InputError("Its effects are not those of the model's variables and subgroups.")
        if least <= 0 and model.outcome_scale_.has_risk:
            raise InputError("One of its effects is a ratio of 0 or less.")
    return tables


def _dump_rows(cohort: Cohort, upheld: pd.Series | None) -> Part:
    """Columns in the recipe's order. A category is stored as its position among its levels."""
    frame, levels = cohort.measurements, cohort.recipe.levels
    columns = [
        pd.Index(levels[name]).get_indexer(frame[name]) if name in levels else frame[name]
        for name in cohort.recipe.columns
    ]
    ids = frame.index.tolist()
    arrays = {
        "ids": np.frombuffer("".join(ids).encode(), dtype=np.uint8),
        "id_lengths": np.fromiter(map(len, ids), dtype=np.int32),
        "measurements": np.array(columns, dtype=float),
        "imputed": cohort.imputed[list(cohort.recipe.columns)].to_numpy(dtype=bool).T.copy(),
    }
    for name in ("diagnosis", "time", "unfitted_diagnosis"):
        if (column := getattr(cohort, name)) is not None:
            arrays[name] = column.to_numpy(dtype=float)
    marks: dict[str, object] = {} if cohort.unfitted_diagnosis is None else {"unfitted": True}
    if cohort.design is not None:
        arrays["design"] = cohort.design.to_numpy(dtype=float).T.copy()
        marks["design"] = list(cohort.design)
    if (subgroup := cohort.subgroup) is not None:
        arrays["subgroup"] = subgroup.cat.codes.to_numpy(dtype=np.int32)
        marks |= {"by": subgroup.name, "subgroups": list(subgroup.cat.categories)}
    if upheld is not None:
        arrays["holds"], marks["holds"] = upheld.to_numpy(dtype=bool), True
    return Part({"count": len(frame), **marks}, arrays)


def _load_rows(part: Part, model: EEL, report: IntakeReport, recipe: Recipe) -> Cohort:
    """The cohort that `_dump_rows` stored; `InputError` if it cannot be this model's."""
    count, names = part.document["count"], list(recipe.columns)
    values = _array(part, "measurements", np.float64, len(names), count)
    imputed = _array(part, "imputed", np.bool_, len(names), count)
    diagnosis = _array(part, "diagnosis", np.float64, count)
    kind, fitted = model.outcome_scale_.kind, ~np.isnan(diagnosis)
    found = set(np.unique(diagnosis[fitted]).tolist())
    is_varied = len(found) > 1 or (kind.is_timed and found == {1})
    if not (is_varied and _are_diagnoses(diagnosis, kind) and fitted.sum() == report.rows_used):
        raise InputError("Its patients' diagnoses are not those that the model was fitted to.")
    if not np.isfinite(values).all():
        raise InputError("Its patients' measurements are not all numbers.")
    lengths = _array(part, "id_lengths", np.int32, count)
    text = _array(part, "ids", np.uint8, part.arrays["ids"].size).tobytes().decode()
    ends = [0, *np.cumsum(lengths, dtype=np.int64).tolist()]
    ids = pd.Index([text[start:end] for start, end in pairwise(ends)], name=report.id_name)
    if lengths.min() < 0 or ends[-1] != len(text) or ids.has_duplicates:
        raise InputError("Its patients' ids are cut short or repeated.")
    measurements = pd.DataFrame(values.T, index=ids, columns=names)
    for name, levels in recipe.levels.items():
        if not measurements[name].isin(range(len(levels))).all():
            raise InputError(f"Column '{name}' has a category that the model lacks.")
        measurements[name] = recipe.categories(name, measurements[name].to_numpy(dtype=int))
    time = unfitted = None
    if kind.is_timed:
        time = pd.Series(_array(part, "time", np.float64, count), ids, name=report.time_name)
        if not time[fitted].between(0, np.inf, "left").all():
            raise InputError("Its patients' times are missing or below 0.")
    if part.document.get("unfitted"):
        recorded = _array(part, "unfitted_diagnosis", np.float64, count)
        if not _are_diagnoses(recorded, kind):
            raise InputError("A diagnosis of a row that was not fitted is impossible.")
        unfitted = pd.Series(recorded, ids, name=report.diagnosis_name)
    design = subgroup = None
    if named := part.document.get("design"):
        design = pd.DataFrame(_array(part, "design", np.float64, len(named), count).T, ids, named)
        if not design[fitted].stack().between(0, np.inf, "left").all():
            raise InputError("Its patients' entries, weights or strata are missing or below 0.")
        design = design.astype({name: _DESIGN_TYPES[name] for name in named})
    if labels := part.document.get("subgroups"):
        codes = _array(part, "subgroup", np.int32, count)
        groups = pd.Categorical.from_codes(codes, pd.Index(labels, dtype="str"))
        subgroup = pd.Series(groups, ids, name=str(part.document["by"]))
    return Cohort(
        measurements=measurements,
        diagnosis=pd.Series(diagnosis, index=ids, name=report.diagnosis_name),
        imputed=pd.DataFrame(imputed.T, index=ids, columns=names),
        background=tuple(model.background or ()),
        outcome=model.outcome,
        report=report,
        recipe=recipe,
        time=time,
        unfitted_diagnosis=unfitted,
        design=design,
        subgroup=subgroup,
    )


def _are_diagnoses(values: np.ndarray, kind: OutcomeKind) -> bool:
    known = values[~np.isnan(values)]
    return bool((np.isin(known, (0, 1)) if kind.has_cases else np.isfinite(known)).all())


def _array(part: Part, name: str, dtype: type, *shape: int) -> np.ndarray:
    array = part.arrays[name]
    if array.shape != shape or array.dtype != dtype:
        raise InputError(f"Its patients' '{name}' have the wrong shape or type.")
    return array
