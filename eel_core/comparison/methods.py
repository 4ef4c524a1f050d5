"""Every method in the comparison, behind EEL's `fit` and `shapley_values`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from eel_core.comparison.error_terms import EE, GRCI, RCI, DirectLiNGAM, Logistic, Method
from eel_core.comparison.scores import ICA, MS, RCAO, OwnErrorsRCAO
from eel_core.estimator import EEL


@dataclass(frozen=True)
class Entry:
    title: str
    build: Callable[[], EEL | Method]
    assumes: str


METHODS = {
    "refined": Entry(
        "EEL, refined",
        partial(EEL, method="refined", n_jobs=1),
        "Linear effects and non-Gaussian errors. Allows hidden causes; needs evidence for each "
        "direction.",
    ),
    "published": Entry(
        "EEL, published",
        partial(EEL, method="published", n_jobs=1),
        "Linear effects and non-Gaussian errors. Allows hidden causes; needs a large cohort.",
    ),
    "flexible": Entry(
        "EEL, flexible",
        partial(EEL, method="flexible", n_jobs=1),
        "Effects that add up, linear or curved. Allows categories and hidden causes; averages "
        "over the directions that stay open.",
    ),
    "rci": Entry(
        "RCI",
        RCI,
        "Linear effects, non-Gaussian errors and no hidden cause. Skips what seems unrelated to "
        "the diagnosis.",
    ),
    "grci": Entry(
        "GRCI",
        GRCI,
        "Linear effects, non-Gaussian errors and no hidden cause. Works from effects back to "
        "causes.",
    ),
    "ica": Entry(
        "ICA",
        ICA,
        "One independent non-Gaussian source for each measurement. Ranks them in a random forest.",
    ),
    "rcao": Entry(
        "RCAO",
        RCAO,
        "No hidden cause, and disease as an extreme score. Sees only the patient's total score.",
    ),
    "ms": Entry(
        "MS",
        MS,
        "No hidden cause, and the same root causes in every patient.",
    ),
    "rcao-own": Entry(
        "RCAO, own errors",
        OwnErrorsRCAO,
        "No hidden cause, and disease as an extreme score. Sees each of the patient's errors.",
    ),
    "directlingam": Entry(
        "DirectLiNGAM",
        DirectLiNGAM,
        "Linear effects, non-Gaussian errors and no hidden cause. Puts every measurement in "
        "causal order.",
    ),
    "ee": Entry(
        "EE",
        EE,
        "Linear effects, non-Gaussian errors and no hidden cause. Tests one pair at a time.",
    ),
    "logistic": Entry(
        "Logistic regression",
        Logistic,
        "No measurement affects another, so a symptom can outrank its source. The usual practice.",
    ),
}
