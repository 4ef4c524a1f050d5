"""What-ifs on the real tables, under every method: none may give an impossible value.

Run `python -m benchmarks.what_if_sweep`. `--patients 100000` instead times a simulated one.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.answers import read_patient
from eel_core.answers.what_if.scenario import imagine, levers
from eel_core.answers.what_if.sentences import suggestion
from eel_core.cohort import build_cohort, read_table
from eel_core.cohort.roles import suggest_settings
from eel_core.simulation.clinic import simulate_clinic
from tests.answers.analyses import analysed
from tests.answers.scenario_laws import possible_scenario, settings_at
from tests.shared_data import shared_table

TABLES = {
    "pbc.csv": {"diagnosis": "status", "disease": ("2",)},
    "heart_failure_clinical_records_dataset.csv": {"time": "time", "outcome": "survival"},
    "indian_liver_patient.csv": {"disease": ("1",)},
    "wdbc_kaggle.csv": {"disease": ("M",)},
}


def real(name, method):
    table = read_table(shared_table(name))
    roles = replace(suggest_settings(table), **TABLES[name])
    settings = Settings(cohort=roles, method=MethodSettings(method))
    return analyse(build_cohort(table, settings.cohort), settings)


def trials(analysis, count):
    """Patients, each with up to four controls at an end or in between."""
    rng, names = np.random.default_rng(0), levers(analysis).settable
    for row in rng.integers(len(analysis.explanation.values), size=count):
        chosen = rng.permutation(names)[: rng.integers(1, 5)].tolist()
        shares = {name: rng.choice([0, 1, rng.random()]) for name in chosen}
        yield analysis.explanation.values.index[row], shares


def sweep(analysis, count):
    return [possible_scenario(analysis, *trial) for trial in trials(analysis, count)]


def timed(patients):
    truth = simulate_clinic(patients)
    frame = truth.measurements.assign(ill=truth.diagnosis)
    analysis = analysed(frame, MethodSettings("flexible"), diagnosis="ill")
    seconds = []
    for patient_id, shares in trials(analysis, 50):
        start = time.process_time()
        changes = settings_at(analysis, patient_id, shares)
        imagine(analysis, analysis.explanation, patient_id, changes)
        middle = time.process_time()
        suggestion(
            analysis, analysis.explanation, read_patient(analysis, analysis.explanation, patient_id)
        )
        seconds.append((middle - start, time.process_time() - middle))
    for name, (first, *rest) in zip(("what-if", "suggestion"), np.transpose(seconds), strict=True):
        print(f"{name}: first {first:.3f} s of CPU, then at most {max(rest):.3f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int)
    if size := parser.parse_args().patients:
        timed(size)
    else:
        for table in TABLES:
            for method in ("flexible", "refined", "published"):
                found = sweep(real(table, method), 100)
                short = sum(bool(each.stopped_by) for each in found)
                print(f"{table}, {method}: {len(found)} possible, of which {short} stop short")
