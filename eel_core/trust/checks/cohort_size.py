"""Are there enough patients, and enough cases, for this many variables?"""

from eel_core.trust.findings import Bars, Check, Verdict
from eel_core.trust.sampling import Sample

_ADVISED_PER_VARIABLE = 10
_LEAST_PER_VARIABLE = 3
_ADVISED_PATIENTS = 200
_LEAST_PATIENTS = 50


def check_cohort_size(cohort: Sample) -> Check:
    """The outcome model needs the rarer class, and the search needs patients of either."""
    variables = cohort.measurements.shape[1]
    counts = {"Patients": len(cohort)}
    if cohort.time is not None:
        counts = {"Events": int(cohort.diagnosis.sum())}
    elif cohort.binary:
        cases = int(cohort.diagnosis.sum())
        counts = {"Cases": cases, "Controls": len(cohort) - cases}
    scarcest = min(counts, key=counts.__getitem__)
    each = counts[scarcest] / variables

    verdict: Verdict = "pass"
    if each < _LEAST_PER_VARIABLE or len(cohort) < _LEAST_PATIENTS:
        verdict = "fail"
    elif each < _ADVISED_PER_VARIABLE or len(cohort) < _ADVISED_PATIENTS:
        verdict = "caution"
    finding = (
        f"{counts[scarcest]:,} {scarcest.lower()} give {each:,.{0 if each >= 20 else 1}f} for each "
        f"of {variables} variables; {_ADVISED_PER_VARIABLE} are advised."
    )
    if len(cohort) < _ADVISED_PATIENTS:
        finding += f" Causes are hard to tell from effects below {_ADVISED_PATIENTS} patients."
    return Check(
        name="size",
        question=f"Are there enough {next(iter(counts)).lower()}?",
        verdict=verdict,
        concern=f"there are few {scarcest.lower() if each < _ADVISED_PER_VARIABLE else 'patients'}",
        finding=finding,
        remedy="Add patients, or ignore the variables that matter least to your question.",
        variables=(),
        picture=Bars(
            title="Patients in the fit",
            limit_name="Advised",
            limit=float(_ADVISED_PER_VARIABLE * variables),
            labels=tuple(counts),
            values=tuple(map(float, counts.values())),
        ),
    )
