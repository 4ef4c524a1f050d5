"""Whether there are rows and cases enough for the variables."""

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, listed, quoted
from eel_core.tables.findings import Finding
from eel_core.tables.limits import MAX_VARIABLES

_FEWEST_IN_A_GROUP = 5
_SPARE_ROWS = 10
_ROWS_FOR_A_VARIABLE = 10
_CASES_FOR_A_VARIABLE = 5


def require_variables(
    measurements: int, variables: int, set_aside: dict[str, str], flexible: bool = False
) -> None:
    """Refuse a cohort with no measurement, or with more variables than the limit."""
    if variables > MAX_VARIABLES:
        raise InputError(
            f"The table has {variables:,} variables, and the limit is {MAX_VARIABLES} analysed "
            f"variables. Ignore at least {variables - MAX_VARIABLES:,} of its columns."
        )
    if not measurements:
        reasons = listed(
            f"{quoted(name)} ({reason.split('. ')[0].rstrip('.').lower()})"
            for name, reason in set_aside.items()
        )
        needed = (
            "numbers or categories besides the diagnosis and the background"
            if flexible
            else "numeric columns with many different values; one with few can be made a "
            "measurement, and the auto method takes categories"
        )
        raise InputError(
            f"No column is left as a measurement. The analysis needs {needed}. "
            + (f"Set aside: {reasons}." if reasons else "")
        )


def are_enough(rows: int, variables: int) -> bool:
    """Whether so many rows can be fitted at all."""
    return rows >= variables + _SPARE_ROWS


def require_rows(fitted: Floats, variables: int, outcome: str, cause: str) -> None:
    """Refuse a cohort that is too small to fit. `cause` says how rows were lost, if any were."""
    if not are_enough(len(fitted), variables):
        remedy = cause or "Add patients, or ignore some columns."
        raise InputError(
            f"Too few rows: {len(fitted):,} can be fitted, and at least {variables + _SPARE_ROWS} "
            f"are needed for {counted(variables, 'variable')}. {remedy}"
        )
    if outcome == "continuous":
        if not np.ptp(fitted):
            raise InputError(f"The outcome is the same in every row that can be fitted. {cause}")
        return
    for group, size in _groups(fitted, outcome).items():
        if size < _FEWEST_IN_A_GROUP:
            raise InputError(
                f"Too few {group}s: {size} can be fitted, and at least {_FEWEST_IN_A_GROUP} are "
                f"needed. {cause or 'Check which values mean disease, or add patients.'}"
            )


def size_findings(fitted: Floats, variables: int, outcome: str) -> list[Finding]:
    """A warning if the cohort can be fitted but is thin."""
    needs = [("row", len(fitted), _ROWS_FOR_A_VARIABLE)]
    if outcome != "continuous":
        needs += [
            (group, size, _CASES_FOR_A_VARIABLE) for group, size in _groups(fitted, outcome).items()
        ]
    for noun, size, each in needs:
        if size < each * variables:
            text = (
                f"Only {counted(size, noun)} for {counted(variables, 'variable')}, "
                f"fewer than {each} for each"
            )
            remedy = "Expect unstable answers. Add patients, or ignore the least relevant columns."
            return [Finding("size", text, remedy, warning=True)]
    return []


def _groups(fitted: Floats, outcome: str) -> dict[str, int]:
    case, control = ("event", "censored patient") if outcome == "survival" else ("case", "control")
    return {case: int((fitted == 1).sum()), control: int((fitted == 0).sum())}
