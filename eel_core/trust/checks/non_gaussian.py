"""Is each inducing term far enough from a bell curve for directions to be found?"""

import numpy as np
import pandas as pd
from scipy import stats

from eel_core.basics.arrays import Floats
from eel_core.basics.text import isolate
from eel_core.trust.findings import Check, Curve, Verdict, as_floats, name_some

_ALPHA = 0.01
_FAILING_SHARE = 0.5
_LEAST_ROWS = 8


def check_non_gaussian(terms: pd.DataFrame) -> Check:
    """One Gaussian error is harmless; between two, cause and effect look the same."""
    p_values = _normality_p_values(terms).sort_values(ascending=False, kind="stable")
    gaussian = list(p_values.index[p_values > _ALPHA])

    verdict: Verdict = "pass"
    if len(gaussian) >= 2:
        verdict = "fail" if len(gaussian) >= _FAILING_SHARE * len(p_values) else "caution"
        finding = (
            f"{len(gaussian)} of {len(p_values)} terms cannot be told from a bell curve: "
            f"{name_some(gaussian)}. Among them, cause and effect look alike."
        )
    elif gaussian:
        finding = f"Only {name_some(gaussian)} follows a bell curve, and one such term is harmless."
    else:
        finding = "No variable's own variation follows a bell curve, so directions can be found."
    return Check(
        name="non_gaussian",
        question="Can cause be told from effect?",
        verdict=verdict,
        concern="bell-shaped variation hides which way causes run",
        finding=finding,
        remedy="Add patients, use values that were not normalised or ranked, and mark variables "
        "that nothing measured can cause as background.",
        variables=tuple(gaussian) if verdict != "pass" else (),
        picture=_histogram(terms[p_values.index[0]]),
    )


def bell_shaped(terms: pd.DataFrame) -> list[str]:
    """The terms that cannot be told from Gaussian ones."""
    return [] if terms.empty else list(terms.columns[_normality_p_values(terms) > _ALPHA])


def _normality_p_values(terms: pd.DataFrame) -> pd.Series:
    """D'Agostino and Pearson's test, which reads skew and tails and is deaf to rounding."""
    if len(terms) < _LEAST_ROWS:
        return pd.Series(1.0, terms.columns)
    p_values = stats.normaltest(terms.to_numpy()).pvalue
    return pd.Series(np.nan_to_num(p_values), terms.columns)


def _histogram(term: pd.Series) -> Curve:
    edges: Floats = np.linspace(-4, 4, int(np.clip(np.sqrt(len(term)), 8, 32)) + 1)
    counts, _ = np.histogram((term - term.mean()) / (term.std() or 1.0), edges)
    return Curve(
        x_title=f"{isolate(str(term.name))}: own variation, in standard deviations",
        y_title="% of patients",
        observed_name="The term nearest a bell curve",
        reference_name="Bell curve",
        x=as_floats((edges[:-1] + edges[1:]) / 2),
        observed=as_floats(100 * counts / len(term)),
        reference=as_floats(100 * np.diff(stats.norm.cdf(edges))),
    )
