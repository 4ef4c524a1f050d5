"""A simulated diabetes clinic. Its numbers are plausible, not measured on anyone.

The first eight variables and their edges are the paper's diabetes graph. The rest add causes that
nothing hidden confounds, and a chain (added sugar, liver fat, triglycerides) whose last link
predicts the diagnosis while its first is the root cause.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.simulation.laws import IndependentSources, gamma, uniform
from eel_core.simulation.population import Population, SimulatedCohort, StructuralModel
from eel_core.simulation.simulator import with_prevalence

AGE = "Age (years)"
FAMILY_HISTORY = "Family history (score)"
BMI = "BMI (kg/m²)"
GLUCOSE = "Glucose (mg/dL)"
INSULIN = "Insulin (pmol/L)"
CORTISOL = "Cortisol (nmol/L)"
SUGAR = "Added sugar (g/day)"
EXERCISE = "Exercise (min/week)"
LIVER_FAT = "Liver fat (%)"
TRIGLYCERIDES = "Triglycerides (mg/dL)"

# Each variable's mean, its decimals, the law of its error, and its slope on each cause.
_EQUATIONS = {
    AGE: (50, 0, uniform(24), {}),
    FAMILY_HISTORY: (0.5, 3, gamma(2, 0.23), {}),
    "Pregnancies": (2.8, 0, gamma(2, 0.9), {AGE: 0.04}),
    BMI: (29, 1, gamma(3, 2), {AGE: 0.07, FAMILY_HISTORY: 8}),
    "Diastolic pressure (mmHg)": (80, 0, uniform(13), {AGE: 0.25, BMI: 0.7}),
    GLUCOSE: (110, 0, gamma(2, 5), {AGE: 0.25, FAMILY_HISTORY: 24, CORTISOL: 0.1}),
    INSULIN: (110, 0, gamma(2, 11), {GLUCOSE: 1.0, FAMILY_HISTORY: 50}),
    "Skinfold (mm)": (28, 1, uniform(8), {BMI: 1.1}),
    CORTISOL: (380, 0, gamma(2, 85), {}),
    SUGAR: (60, 0, gamma(1.5, 32), {}),
    EXERCISE: (150, 0, uniform(150), {}),
    LIVER_FAT: (10, 1, gamma(1.5, 1.6), {SUGAR: 0.085, EXERCISE: -0.018}),
    TRIGLYCERIDES: (160, 0, gamma(2, 10), {LIVER_FAT: 10}),
}
NAMES = tuple(_EQUATIONS)
_EFFECTS = {GLUCOSE: 0.08, TRIGLYCERIDES: 0.034, BMI: 0.09, EXERCISE: -0.003}
_PREVALENCE = 0.35


def simulate_clinic(
    n: int = 2000, seed: int = 0, hidden: Collection[str] = (FAMILY_HISTORY,)
) -> SimulatedCohort:
    """Patients in clinical units, rounded as a clinic would. `hidden` changes no patient."""
    means, decimals, laws, slopes = zip(*_EQUATIONS.values(), strict=True)
    model = StructuralModel(
        names=NAMES,
        weights=np.array([[child.get(cause, 0.0) for child in slopes] for cause in NAMES]),
        hidden=np.array([name in hidden for name in NAMES]),
        effects=np.array([_EFFECTS.get(name, 0.0) for name in NAMES]),
    )
    population = with_prevalence(Population(model, IndependentSources(laws, seed)), _PREVALENCE)
    cohort = population.draw(n, np.random.default_rng([seed, len(NAMES)]))
    offset = pd.Series(means, NAMES, dtype=float)[model.observed]
    cohort = replace(cohort, offset=offset, scale=pd.Series(1.0, index=offset.index))
    measurements = cohort.measure(cohort.errors).round(pd.Series(decimals, NAMES))
    return replace(cohort, measurements=measurements)
