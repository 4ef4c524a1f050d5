"""The tables that open in one click, with the settings that suit them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from operator import attrgetter

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.analysis.settings import DEFAULT_METHOD, MethodSettings, Settings
from eel_core.cohort import CohortSettings, Table, table_from_frame
from eel_core.examples.survey import ANAEMIA, BLOOD_SUGAR, HIGH_URIC_ACID
from eel_core.simulation.clinic import AGE, FAMILY_HISTORY, NAMES, simulate_clinic

_CLINIC_NAME = "Simulated diabetes clinic"
_CLINIC_PATIENTS = 2000
_CLINIC_IDS = [f"SIM-{number:04d}" for number in range(1, _CLINIC_PATIENTS + 1)]


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    load: Callable[[], tuple[Table, Settings]]
    simulated: bool = False
    offered: bool = True
    """Whether the dashboard shows it as an example of causes."""


def clinic_frame() -> pd.DataFrame:
    """The simulated diabetes clinic, as it would keep its records.

    Returns
    -------
    DataFrame
        2,000 simulated patients: an id, 12 measurements and the diagnosis.

    Examples
    --------
    >>> clinic_frame().columns[[0, -1]].tolist()
    ['Patient', 'Diabetes']
    """
    cohort = simulate_clinic(_CLINIC_PATIENTS)
    frame = cohort.measurements.apply(pd.to_numeric, downcast="integer")
    frame.insert(0, "Patient", _CLINIC_IDS)
    return frame.assign(Diabetes=cohort.diagnosis.map({1: "yes", 0: "no"}))


def clinic_truth(variables: Collection[str] | None = None) -> pd.DataFrame:
    """The clinic's true Shapley values by patient id, when only `variables` are analysed."""
    left_out = [] if variables is None else [name for name in NAMES if name not in variables]
    cohort = simulate_clinic(_CLINIC_PATIENTS, hidden=[FAMILY_HISTORY, *left_out])
    return cohort.shapley_values.set_axis(_CLINIC_IDS)


def known_truth(analysis: Analysis) -> pd.DataFrame | None:
    """The true Shapley values, if this is an analysis of diabetes in the simulated clinic."""
    if analysis.report.source_name != _CLINIC_NAME:  # spares simulating it for any other table
        return None
    table, settings = _load_clinic()
    roles = attrgetter("cohort.diagnosis", "cohort.disease", "cohort.id")
    if analysis.report.checksum != table.checksum or roles(analysis.settings) != roles(settings):
        return None
    return clinic_truth(analysis.model.variables_)


def _load_clinic() -> tuple[Table, Settings]:
    roles = CohortSettings("Diabetes", disease=("yes",), id="Patient", background=(AGE,))
    # Its equations are linear by construction, which is what the refined method is made for.
    # It has no map, which would take glucose for a criterion: here it is a cause by construction.
    settings = Settings(cohort=roles, method=MethodSettings("refined"))
    return table_from_frame(clinic_frame(), _CLINIC_NAME), settings


def _load_breast_cancer() -> tuple[Table, Settings]:
    from sklearn.datasets import load_breast_cancer

    shipped = load_breast_cancer(as_frame=True)
    frame = shipped.data.rename(columns=str.capitalize)
    frame.insert(0, "Patient", [f"BC-{number:03d}" for number in range(1, len(frame) + 1)])
    frame["Diagnosis"] = shipped.target_names[shipped.target]
    roles = CohortSettings("Diagnosis", disease=("malignant",), id="Patient")
    settings = Settings(cohort=roles, method=MethodSettings(DEFAULT_METHOD))
    return table_from_frame(frame, "Wisconsin breast cancer"), settings


EXAMPLES = {
    "anaemia": Example(
        title="Anaemia",
        description="4,143 adults, of whom 289 have anaemia. Is it their iron, or their kidneys?",
        load=ANAEMIA.load,
    ),
    "high_uric_acid": Example(
        title="High uric acid",
        description="3,674 adults, of whom 643 have it. Is it weight, the kidneys, or a diuretic?",
        load=HIGH_URIC_ACID.load,
    ),
    "nhanes": Example(
        title="Undiagnosed high blood sugar",
        description=(
            "Adults of the US survey NHANES 2017-2018 who were never told of diabetes or "
            "prediabetes. Everything was measured at one visit, and the analysis is unweighted."
        ),
        load=BLOOD_SUGAR.load,
        offered=False,  # it measures few of the causes, so it shows little
    ),
    "clinic": Example(
        title=_CLINIC_NAME,
        description=(
            "2,000 patients whose true root causes are known. Family history is left unrecorded."
        ),
        simulated=True,
        load=_load_clinic,
    ),
    "breast_cancer": Example(
        title="Wisconsin breast cancer",
        description=(
            "569 real biopsies and 30 closely related measurements of cell nuclei, "
            "from Wolberg, Mangasarian and Street."
        ),
        load=_load_breast_cancer,
        offered=False,  # its measurements follow from the tumour, and cause nothing
    ),
}
