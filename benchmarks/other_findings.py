"""Ten more findings with model-labelled causes, as a folder for `eel benchmark --known-causes`.

    python -m benchmarks.other_findings FOLDER

The people are the adults of NHANES 2005-2006. A case is labelled if one of its finding's listed
causes is present and the others are clearly absent. The lists are short: the table has no
medicines, drinks or vitamins.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.shared_data import shared_table

COLUMNS = {
    **{"seqn": "Participant", "age": "Age", "male": "Sex", "current_smoker": "Smoker"},
    **{"bmi": "BMI", "waist_cm": "Waist", "sbp": "Systolic BP", "dbp": "Diastolic BP"},
    **{"hba1c_pct": "HbA1c", "serum_glucose_mg_dl": "Glucose", "total_chol_mg_dl": "Cholesterol"},
    **{"hdl_mg_dl": "HDL", "serum_trig_mg_dl": "Triglycerides", "creatinine_mg_dl": "Creatinine"},
    **{"bun_mg_dl": "BUN", "uric_acid_mg_dl": "Uric acid", "alt_u_l": "ALT", "ggt_u_l": "GGT"},
    **{"alp_u_l": "ALP", "albumin_g_dl": "Albumin", "wbc": "WBC", "hemoglobin_g_dl": "Hemoglobin"},
    **{"rdw_pct": "RDW", "crp_mg_l": "CRP", "sodium_mmol_l": "Sodium", "calcium_mg_dl": "Calcium"},
}
DEFINING = ["uacr_mg_g", "potassium_mmol_l", "blood_cadmium_ug_l"]


def causes(people):
    """For each: who has it, who clearly has not, and its columns."""
    woman, pressure = people.Sex == 0, people["Systolic BP"]
    ratio = people.Creatinine / np.where(woman, 0.7, 0.9)  # CKD-EPI 2021
    egfr = np.minimum(ratio, 1) ** np.where(woman, -0.241, -0.302) * np.maximum(ratio, 1) ** -1.2
    egfr *= 142 * 0.9938**people.Age * np.where(woman, 1.012, 1)
    return {
        "obesity": (people.BMI >= 35, people.BMI < 30, "BMI; Waist"),
        "diabetes": (people.HbA1c >= 6.5, people.HbA1c < 5.7, "HbA1c; Glucose"),
        "hypertension": (pressure >= 160, pressure < 130, "Systolic BP; Diastolic BP"),
        "kidney disease": (egfr < 45, egfr >= 60, "Creatinine; BUN"),
        "smoking": (people.Smoker == 1, people.Smoker == 0, "Smoker"),
    }


def findings(people):
    """For each: the column that defines it, who has it, and its causes."""
    woman = people.Sex == 0
    return {
        "Albuminuria": ("uacr_mg_g", people.uacr_mg_g > 30, ["diabetes", "hypertension"]),
        "Diabetes": ("HbA1c", people.HbA1c >= 6.5, ["obesity"]),
        "High cadmium": ("blood_cadmium_ug_l", people.blood_cadmium_ug_l > 1.2, ["smoking"]),
        "High CRP": ("CRP", people.CRP > 10, ["obesity"]),
        "High GGT": ("GGT", people.GGT > 60, ["obesity"]),
        "High hemoglobin": ("Hemoglobin", people.Hemoglobin > 17 - 1.5 * woman, ["smoking"]),
        "High potassium": ("potassium_mmol_l", people.potassium_mmol_l >= 4.7, ["kidney disease"]),
        "High triglycerides": (
            "Triglycerides",
            people.Triglycerides >= 300,
            ["obesity", "diabetes"],
        ),
        "High WBC": ("WBC", people.WBC > 11, ["smoking", "obesity"]),
        "Low HDL": ("HDL", 35 + 5 * woman > people.HDL, ["obesity", "smoking"]),
    }


def write(folder):
    people = pd.read_csv(shared_table("nhanes_2005_2006_mortality.csv")).rename(columns=COLUMNS)
    people = people.dropna(subset=[*COLUMNS.values(), *DEFINING])
    known = causes(people)
    folder.mkdir(parents=True, exist_ok=True)
    for finding, (defining, has, listed) in findings(people).items():
        name, labels = finding.lower().replace(" ", "_"), []
        table = people[[each for each in COLUMNS.values() if each != defining]]
        table.assign(**{finding: has.astype(int)}).to_csv(folder / f"{name}.csv", index=False)
        for cause in listed:
            absent = [known[other][1] for other in listed if other != cause]
            alone = np.all([has, known[cause][0], *absent], axis=0)
            labels += [(each, cause, known[cause][2]) for each in people.Participant[alone]]
        truth = pd.DataFrame(labels, columns=["Participant", "cause", "columns"])
        truth.to_csv(folder / f"{name}_truth.csv", index=False)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
