"""A simulated diabetes clinic. Its numbers are plausible, not measured on anyone.

The first eight variables and their edges are the paper's diabetes graph. The rest add causes that
nothing hidden confounds, and a chain (added sugar, liver fat, triglycerides) whose last link
predicts the diagnosis while its first is the root cause.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eel_core.simulation.laws import IndependentSources, Law, gamma, uniform
from eel_core.simulation.population import Population, SimulatedCohort, StructuralModel
from eel_core.simulation.simulator import with_prevalence

AGE = "Age (years)"
FAMILY_HISTORY = "Family history (score)"
PREGNANCIES = "Pregnancies"
BMI = "BMI (kg/m²)"
BLOOD_PRESSURE = "Diastolic pressure (mmHg)"
GLUCOSE = "Glucose (mg/dL)"
INSULIN = "Insulin (pmol/L)"
SKINFOLD = "Skinfold (mm)"
CORTISOL = "Cortisol (nmol/L)"
SUGAR = "Added sugar (g/day)"
EXERCISE = "Exercise (min/week)"
LIVER_FAT = "Liver fat (%)"
TRIGLYCERIDES = "Triglycerides (mg/dL)"


@dataclass(frozen=True)
class _Equation:
    mean: float
    decimals: int
    error: Law
    slopes: dict[str, float]


_EQUATIONS = {
    AGE: _Equation(50, 0, uniform(24), {}),
    FAMILY_HISTORY: _Equation(0.5, 3, gamma(2, 0.23), {}),
    PREGNANCIES: _Equation(2.8, 0, gamma(2, 0.9), {AGE: 0.04}),
    BMI: _Equation(29, 1, gamma(3, 2), {AGE: 0.07, FAMILY_HISTORY: 8}),
    BLOOD_PRESSURE: _Equation(80, 0, uniform(13), {AGE: 0.25, BMI: 0.7}),
    GLUCOSE: _Equation(110, 0, gamma(2, 5), {AGE: 0.25, FAMILY_HISTORY: 24, CORTISOL: 0.1}),
    INSULIN: _Equation(110, 0, gamma(2, 11), {GLUCOSE: 1.0, FAMILY_HISTORY: 50}),
    SKINFOLD: _Equation(28, 1, uniform(8), {BMI: 1.1}),
    CORTISOL: _Equation(380, 0, gamma(2, 85), {}),
    SUGAR: _Equation(60, 0, gamma(1.5, 32), {}),
    EXERCISE: _Equation(150, 0, uniform(150), {}),
    LIVER_FAT: _Equation(10, 1, gamma(1.5, 1.6), {SUGAR: 0.085, EXERCISE: -0.018}),
    TRIGLYCERIDES: _Equation(160, 0, gamma(2, 10), {LIVER_FAT: 10}),
}
_EFFECTS = {GLUCOSE: 0.08, TRIGLYCERIDES: 0.034, BMI: 0.09, EXERCISE: -0.003}
_PREVALENCE = 0.35


def simulate_clinic(
    n: int = 2000, seed: int = 0, hidden: Collection[str] = (FAMILY_HISTORY,)
) -> SimulatedCohort:
    """Patients in clinical units, rounded as a clinic would. `hidden` changes no patient."""
    names = tuple(_EQUATIONS)
    slopes = {name: equation.slopes for name, equation in _EQUATIONS.items()}
    model = StructuralModel(
        names=names,
        weights=np.array([[slopes[child].get(cause, 0.0) for child in names] for cause in names]),
        hidden=np.array([name in hidden for name in names]),
        effects=np.array([_EFFECTS.get(name, 0.0) for name in names]),
    )
    sources = IndependentSources(tuple(equation.error for equation in _EQUATIONS.values()), seed)
    population = with_prevalence(Population(model, sources), _PREVALENCE)
    cohort = population.draw(n, np.random.default_rng([seed, len(names)]))
    means = pd.Series({name: float(_EQUATIONS[name].mean) for name in model.observed})
    cohort = replace(cohort, offset=means, scale=pd.Series(1.0, index=means.index))
    decimals = {name: _EQUATIONS[name].decimals for name in model.observed}
    return replace(cohort, measurements=cohort.measure(cohort.errors).round(decimals))
