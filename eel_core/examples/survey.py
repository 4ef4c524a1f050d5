"""Real people: three extracts of NHANES, the public-domain health survey of the United States.

Each file in `data/` has the adults of one cycle, aged 20 and over, in whom nothing is missing.
`Participant` is the survey's SEQN, so the survey's other files can be joined to it.

anaemia.csv.gz
    Numbers 9,966 to 21,004, which are the 11,039 people of 2001-2002. Haemoglobin is left out. In
    the 3,923 rows that could be joined to it, the finding is exactly the one in `ANAEMIA`. The
    file gives no units: these are the ones that the size of its values allows.

high_uric_acid.csv.gz
    2005-2006. Uric acid is left out. Joined to another extract of that cycle, every row has exactly
    the finding in `HIGH_URIC_ACID`, and the same values in the units given here. Chloride's unit
    is told from its size, and the drinks and the diuretic (thiazide or loop) were not compared.

blood_sugar.csv.gz
    Cut from the table of 2017-2018 in the `nhanes` package, version 0.5.1. A known disease changes
    habits and brings treatment, so it has only those with a `Glycohemoglobin` who answered no to
    both `DoctorToldYouHaveDiabetes` and `EverToldYouHavePrediabetes`, and yes to neither
    `TakingInsulinNow` nor `TakeDiabeticPillsToLowerBloodSugar`. Smoking is every day or some days,
    so those who gave up count as no. Exercise is `VigorousRecreationalActivities`. Sitting is
    `MinutesSedentaryActivity` in hours, and missing above 24. A pressure is the rounded mean of up
    to three readings, without the zeros, which say that the sound never stopped.
"""

from dataclasses import dataclass, replace
from importlib import resources

import pandas as pd

from eel_core.analysis.settings import Settings
from eel_core.cohort import CohortSettings, Finding, Table, table_from_frame
from eel_core.study import Entry
from eel_core.study.dictionary import labelled

_UNITS = {
    "years": ("Age",),
    "hours a day": ("Sitting",),
    "kg/m²": ("BMI",),
    "cm": ("Waist",),
    "mmHg": ("Systolic pressure", "Diastolic pressure"),
    "mg/dL": (
        *("Creatinine", "BUN", "Uric acid", "CRP", "Glucose", "Triglycerides"),
        *("Cholesterol", "Total cholesterol", "HDL", "HDL cholesterol"),
    ),
    "g/dL": ("Albumin", "Hemoglobin"),
    "µg/L": ("Ferritin",),
    "µg/dL": ("Serum iron", "TIBC"),
    "mmol/L": ("Chloride",),
    "U/L": ("GGT", "ALT"),
    "K/µL": ("Platelets", "WBC"),
    "fL": ("MCV",),
    "%": ("RDW",),
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names}
_FLAGS = ("Smoker", "Diuretic", "Anemia", "High uric acid")


@dataclass(frozen=True)
class Extract:
    file: str
    cycle: str
    outcome: str
    """What the last column is called here."""
    meaning: str

    def frame(self) -> pd.DataFrame:
        """The id, the measurements and the finding, with yes and no for the file's 1 and 0."""
        with (resources.files("eel_core.examples") / "data" / self.file).open("rb") as stream:
            frame = pd.read_csv(stream, compression="gzip")
        for name in frame.columns.intersection(_FLAGS):
            frame[name] = frame[name].map({1: "yes", 0: "no"})
        return frame.rename(columns={frame.columns[-1]: self.outcome})

    def load(self) -> tuple[Table, Settings]:
        """The table with its units and source, and the settings that any upload would get."""
        table = table_from_frame(self.frame(), f"NHANES {self.cycle}")
        units = {name: Entry(unit=_UNIT_OF[name]) for name in table.names if name in _UNIT_OF}
        table = labelled(table, units)
        source = (
            f"From NHANES {self.cycle}, by the US National Center for Health Statistics. "
            "Everything was measured at one visit, and the analysis is unweighted, so it "
            "describes these people and not the nation"
        )
        meaning = f"{self.outcome} here means {self.meaning}"
        notes = Finding("source", source), Finding("definition", meaning, columns=(self.outcome,))
        roles = CohortSettings(self.outcome, ("yes",), "Participant", background=("Age", "Sex"))
        return replace(table, findings=notes + table.findings), Settings.usual(roles)


ANAEMIA = Extract(
    "anaemia.csv.gz",
    "2001-2002",
    "Anaemia",
    "a haemoglobin under 12 g/dL in women, or under 13 in men",
)
HIGH_URIC_ACID = Extract(
    "high_uric_acid.csv.gz",
    "2005-2006",
    "High uric acid",
    "a serum uric acid over 6 mg/dL in women, or over 7 in men",
)
BLOOD_SUGAR = Extract(
    "blood_sugar.csv.gz",
    "2017-2018",
    "High blood sugar",
    "an HbA1c of 6.0% or more, among adults who were never told that they have diabetes or "
    "prediabetes, and take nothing for it",
)
