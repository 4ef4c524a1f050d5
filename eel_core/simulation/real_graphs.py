"""The paper's two experiments on real tables, whose causal graphs are taken as known.

Errors are the residuals of each variable on its parents. A resample draws whole rows of them, as
the paper's bootstrap does, or draws each error on its own, which makes them truly independent.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.outcome.binary import fit_logistic
from eel_core.simulation.clinic import simulate_clinic
from eel_core.simulation.laws import IndependentSources, Resampled
from eel_core.simulation.population import Population, SimulatedCohort, StructuralModel

_PROTEIN_CHILDREN = {
    "raf": ("mek",),
    "mek": ("erk",),
    "plc": ("pip2",),
    "pip2": (),
    "pip3": ("plc", "pip2", "akt"),
    "erk": ("akt",),
    "akt": (),
    "pka": ("raf", "mek", "erk", "akt", "p38", "jnk"),
    "pkc": ("raf", "mek", "pka", "p38", "jnk"),
    "p38": (),
    "jnk": (),
}
_DIABETES = {
    "pregnancies": ("preg", ()),
    "glucose": ("glu", ("insulin",)),
    "blood pressure": ("pressure|^bp", ()),
    "skinfold": ("skin|triceps", ()),
    "insulin": ("insulin", ()),
    "bmi": ("bmi|mass", ("blood pressure", "skinfold")),
    "pedigree": ("pedigree|family", ("bmi", "glucose", "insulin")),
    "age": ("^age", ("pregnancies", "bmi", "blood pressure", "glucose")),
}
"""For each variable, a pattern that finds its column, and its children."""
_PAPER_DIABETES_ROWS = 768


@dataclass(frozen=True, eq=False)
class RealGraph:
    """A table as a linear model on its known graph."""

    model: StructuralModel
    residuals: Floats
    hideable: tuple[str, ...]
    diagnosis: Integers | None
    """Where the table has none, each resample makes one from one to three measurements."""

    def resample(self, seed: int, independent: bool = False) -> SimulatedCohort:
        """A cohort of the table's size, with at least one of `hideable` hidden."""
        rng, n = np.random.default_rng(seed), len(self.residuals)
        count = rng.integers(1, len(self.hideable) + 1)
        hidden = np.isin(self.model.names, rng.choice(self.hideable, count, replace=False))
        model = replace(self.model, hidden=hidden)
        if self.diagnosis is None:
            causes = rng.choice(np.flatnonzero(~hidden), rng.integers(1, 4), replace=False)
            model = replace(model, effects=np.isin(np.arange(len(hidden)), causes) / len(causes))
        seed = int(rng.integers(2**62))
        if independent:
            laws = tuple(map(Resampled, self.residuals.T))
            return Population(model, IndependentSources(laws, seed)).draw(n, rng)
        cohort = Population(model, partial(_whole_rows, self.residuals, seed)).draw(n, rng)
        if self.diagnosis is None:
            return cohort
        return replace(cohort, diagnosis=pd.Series(_whole_rows(self.diagnosis, seed, n)))


def _whole_rows(values: np.ndarray, seed: int, n: int) -> np.ndarray:
    return Resampled(values)(np.random.default_rng(seed), n)


def flow_cytometry(table: pd.DataFrame) -> RealGraph:
    """Sachs et al.'s logged proteins, standardised in each pattern of the other columns."""
    table = table.rename(columns=str.lower).select_dtypes("number").dropna()
    proteins = list(_PROTEIN_CHILDREN)
    if missing := [name for name in proteins if name not in table]:
        raise InputError(
            f"The flow cytometry table has no numeric column for {', '.join(missing)}. It needs "
            "the 11 logged proteins, and may add 0/1 columns for the experimental conditions."
        )
    indicators = table.drop(columns=proteins).round().to_numpy()
    conditions = table[proteins].groupby(np.unique(indicators, axis=0, return_inverse=True)[1])
    standard = (table[proteins] - conditions.transform("mean")) / conditions.transform("std")
    model, residuals = _fit_graph(standard, _PROTEIN_CHILDREN)
    return RealGraph(model, residuals, ("pka", "pkc", "pip3"), diagnosis=None)


def diabetes(measurements: pd.DataFrame, diagnosis: pd.Series) -> RealGraph:
    """A table with the eight variables of the paper's diabetes graph, found by their names."""
    columns, children = {}, {}
    for name, (pattern, effects) in _DIABETES.items():
        found = [n for n in measurements.select_dtypes("number") if re.search(pattern, n.lower())]
        if len(found) != 1:
            raise InputError(
                f"The diabetes table needs one measurement for {name}, and has {len(found)}. "
                f"Name the columns {', '.join(_DIABETES)}."
            )
        columns[name], children[name] = measurements[found[0]], effects
    chosen = pd.DataFrame(columns)
    model, residuals = _fit_graph((chosen - chosen.mean()) / chosen.std(), children)
    outcome = fit_logistic(residuals @ model.loadings, diagnosis.to_numpy(np.float64))
    model = replace(model, effects=outcome.coefficients, intercept=outcome.intercept)
    return RealGraph(model, residuals, ("age", "pedigree"), diagnosis.to_numpy(np.int64))


def simulated_diabetes() -> RealGraph:
    """The simulated clinic, with family history recorded and as many patients as the paper had."""
    clinic = simulate_clinic(_PAPER_DIABETES_ROWS, hidden=())
    return diabetes(clinic.measurements, clinic.diagnosis)


def _fit_graph(
    table: pd.DataFrame, children: Mapping[str, Sequence[str]]
) -> tuple[StructuralModel, Floats]:
    names, values = tuple(children), table[list(children)].to_numpy(np.float64)
    if len(values) <= len(names) or not np.isfinite(values).all():
        raise InputError(
            "The table has too few complete rows, or a column that does not vary within a "
            "condition. Give the whole table."
        )
    weights = np.zeros((len(names), len(names)))
    for child, name in enumerate(names):
        parents = [place for place, cause in enumerate(names) if name in children[cause]]
        weights[parents, child] = np.linalg.lstsq(values[:, parents], values[:, child])[0]
    model = StructuralModel(names, weights, np.zeros(len(names), bool), np.zeros(len(names)))
    return model, values - values @ weights
