"""The patients' rows in a saved analysis. Their values are computed afresh when it is reopened."""

import numpy as np
import pandas as pd

from eel_core.cohort import Cohort, IntakeReport, Recipe
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.export.archive import Part


def dump_rows(cohort: Cohort, upheld: pd.Series | None = None) -> Part:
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
        "diagnosis": cohort.diagnosis.to_numpy(dtype=float),
    }
    optional = {"time": cohort.time, "unfitted_diagnosis": cohort.unfitted_diagnosis}
    arrays |= {
        name: each.to_numpy(dtype=float) for name, each in optional.items() if each is not None
    }
    marks = {} if cohort.unfitted_diagnosis is None else {"unfitted": True}
    if upheld is not None:
        arrays["holds"], marks["holds"] = upheld.to_numpy(dtype=bool), True
    return Part({"count": len(frame), **marks}, arrays)


def load_rows(part: Part, model: EEL, report: IntakeReport, recipe: Recipe) -> Cohort:
    """The cohort that `dump_rows` stored; `InputError` if it cannot be this model's."""
    count, names = part.document["count"], list(recipe.columns)
    values = _array(part, "measurements", np.float64, len(names), count)
    imputed = _array(part, "imputed", np.bool_, len(names), count)
    diagnosis = _array(part, "diagnosis", np.float64, count)
    _check_diagnosis(diagnosis[~np.isnan(diagnosis)], model.outcome, report)
    if not np.isfinite(values).all():
        raise InputError("Its patients' measurements are not all numbers.")
    ids = _ids(part, count).rename(report.id_name)
    measurements = pd.DataFrame(values.T, index=ids, columns=names)
    for name, levels in recipe.levels.items():
        if not measurements[name].isin(range(len(levels))).all():
            raise InputError(f"Column '{name}' has a category that the model lacks.")
        measurements[name] = recipe.categories(name, measurements[name].to_numpy(dtype=int))
    time = unfitted = None
    if model.outcome == "survival":
        time = pd.Series(_times(part, diagnosis), ids, name=report.time_name)
    if part.document.get("unfitted"):
        unfitted = pd.Series(_unfitted(part, count, model), ids, name=report.diagnosis_name)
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
    )


def load_upheld(part: Part, cohort: Cohort) -> pd.Series | None:
    """Whose firm answers the reruns bore out, if that was stored."""
    if not part.document.get("holds"):
        return None
    ids = cohort.measurements.index
    return pd.Series(_array(part, "holds", np.bool_, len(ids)), ids, name="upheld")


def _times(part: Part, diagnosis: np.ndarray) -> np.ndarray:
    times = _array(part, "time", np.float64, len(diagnosis))
    fitted = times[~np.isnan(diagnosis)]
    if not (np.isfinite(fitted) & (fitted >= 0)).all():
        raise InputError("Its patients' times are missing or below 0.")
    return times


def _unfitted(part: Part, count: int, model: EEL) -> np.ndarray:
    values = _array(part, "unfitted_diagnosis", np.float64, count)
    known = values[~np.isnan(values)]
    possible = np.isin(known, (0, 1)) if model.outcome_scale_.has_risk else np.isfinite(known)
    if not possible.all():
        raise InputError("A diagnosis of a row that was not fitted is impossible.")
    return values


def _array(part: Part, name: str, dtype: type, *shape: int) -> np.ndarray:
    array = part.arrays[name]
    if array.shape != shape or array.dtype != dtype:
        raise InputError(f"Its patients' '{name}' have the wrong shape or type.")
    return array


def _ids(part: Part, count: int) -> pd.Index:
    lengths = _array(part, "id_lengths", np.int32, count)
    text = _array(part, "ids", np.uint8, part.arrays["ids"].size).tobytes().decode()
    ends = np.cumsum(lengths, dtype=np.int64).tolist()
    ids = pd.Index([text[start:end] for start, end in zip([0, *ends], ends, strict=False)])
    if lengths.min() < 0 or ends[-1] != len(text) or ids.has_duplicates:
        raise InputError("Its patients' ids are cut short or repeated.")
    return ids


def _check_diagnosis(recorded: np.ndarray, outcome: str, report: IntakeReport) -> None:
    found = np.unique(recorded)
    allowed = {"binary": [[0, 1]], "survival": [[0, 1], [1]]}.get(outcome)
    varied = found.tolist() in allowed if allowed else len(found) > 1
    if not varied or not np.isfinite(found).all() or len(recorded) != report.rows_used:
        raise InputError("Its patients' diagnoses are not those that the model was fitted to.")
