"""What `eel run` answers on each public clinical table.

    python -m benchmarks.real_tables [PART_OF_A_NAME ...] [--method METHOD]
        [--reruns N] [--shuffles N]

Each table gets its diagnosis, and loses the columns that give the outcome away or describe the
study rather than the patient. Everything else is left to the defaults. The tables that must
first be joined or reshaped are not here. With shuffles, each is also refitted so many times to its
outcomes in a random order, where no answer should be firm.
"""

import argparse
import io
import shlex
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.base import clone

from benchmarks import nhanes
from eel_core.answers.root_causes import verdicts
from eel_core.commands import cli
from eel_core.export import load_analysis
from tests.shared_data import shared_table

ALBUMINURIA = "nhanes_fasting_complete_2005_2010.csv"
TABLES = {
    "wdbc_kaggle.csv": "--diagnosis diagnosis --disease M",
    "indian_liver_patient.csv": "--diagnosis Liver_Disease --disease 1",
    "coimbra_dataR2.csv": "--diagnosis Classification --disease 2",
    "heart_failure_clinical_records_dataset.csv": "--diagnosis DEATH_EVENT --ignore time",
    "pbc.csv": "--diagnosis status --disease 2 --ignore time",
    # It has no header. Age and sex come first, and the diagnosis last.
    "processed.cleveland.data": "--diagnosis 'column 14' --disease 1 --disease 2 --disease 3 "
    "--disease 4 --background 'column 1' --background 'column 2'",
    "electric.sav": "--diagnosis CHD --disease 1 --ignore FIRSTCHD --ignore DAYOFWK "
    "--ignore VITAL10",
    "stroke.dta": "--diagnosis status --disease dead",
    "lung.csv": "--diagnosis status --disease 1 --ignore time --ignore inst",
    "nhanes_2005_2006_mortality.csv": "--diagnosis died_by_2015 --id seqn --missing impute "
    "--ignore followup_months --ignore ucod_leading --ignore survey_weight_mec",
    ALBUMINURIA: "--diagnosis albuminuria",
}


def source(name, folder):
    if name != ALBUMINURIA:
        return shared_table(name)
    measurements, diagnosis, _ = nhanes.load()
    measurements.assign(albuminuria=diagnosis).to_csv(folder / name, index=False)
    return folder / name


def show(analysis):
    model, cohort = analysis.model, analysis.cohort
    causes = verdicts(analysis, analysis.explanation)[cohort.diagnosis == 1]
    groups = map(" + ".join, model.groups_.values())
    print(f"  {analysis.report.rows_used:,} patients, {len(model.variables_)} variables")
    print(f"  Method: {model.method_}. {model.method_reason_}")
    print("  Outcome:", model.map_.finding or "not recognised")
    print("  Beside the fit:", nhanes.listed(analysis.explanation.beside.columns))
    print("  Background:", nhanes.listed(model.background_))
    print("  Computed:", nhanes.listed(model.computed_))
    print("  Groups:", nhanes.listed(groups))
    print(f"  {len(model.graph_.edges)} links, {len(model.causes_.edges)} directions")
    for title, chosen in (("Firm", causes.firm), ("Not firm", causes.cause.notna() & ~causes.firm)):
        common = causes.cause[chosen].value_counts().head(5) / len(causes)
        answers = nhanes.listed(f"{name} {share:.0%}" for name, share in common.items())
        print(f"  {title}, {chosen.mean():.0%} of {len(causes)} cases: {answers}")
    reasons = causes.reason.value_counts(normalize=True)
    print("  Reasons:", nhanes.listed(f"{name} {share:.0%}" for name, share in reasons.items()))
    print("  Bases:", nhanes.listed(causes.basis[causes.firm].unique()))
    for warning in model.warnings_:
        print("  Warning:", warning)


def show_shuffles(analysis, count, first_seed):
    cohort = analysis.cohort
    measurements, target = cohort.measurements[cohort.fitted], cohort.target[cohort.fitted]
    firm = []
    for seed in range(first_seed, first_seed + count):
        shuffled = np.random.default_rng(seed).permutation(np.asarray(target))
        model = clone(analysis.model).fit(measurements, shuffled)
        firm.append(int(model.root_causes(measurements).firm.sum()))
    print(f"  Shuffled: {np.count_nonzero(firm)} of {count} fits give anyone a firm answer")


def run(name, arguments):
    options = ["--method", arguments.method, "--reruns", str(arguments.reruns)]
    with TemporaryDirectory() as temporary:
        folder, said = Path(temporary), io.StringIO()
        command = ["run", str(source(name, folder)), *shlex.split(TABLES[name]), *options]
        start = time.perf_counter()
        with redirect_stdout(said), redirect_stderr(said):
            status = cli.main([*command, "--include-rows", "--out", str(folder / "out")])
        print(f"{name}: {time.perf_counter() - start:.1f} s")
        if status:
            print(" ", said.getvalue().strip())
            return
        analysis = load_analysis((folder / "out" / "analysis.eel").read_bytes())
    show(analysis)
    if arguments.shuffles:
        show_shuffles(analysis, arguments.shuffles, arguments.first_seed)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=[""])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--reruns", type=int, default=0)
    parser.add_argument("--shuffles", type=int, default=0)
    parser.add_argument("--first-seed", type=int, default=20_000)
    arguments = parser.parse_args()
    for name in TABLES:
        if any(part in name for part in arguments.parts):
            run(name, arguments)


if __name__ == "__main__":
    main()
