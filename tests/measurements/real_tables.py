"""What `eel run` answers on each public clinical table.

    python -m tests.measurements.real_tables [PART_OF_A_NAME ...] [--method METHOD]

Each table gets its diagnosis, and loses the columns that give the outcome away or describe the
study rather than the patient. Everything else is left to the defaults. The tables that must
first be joined or reshaped are not here.
"""

import argparse
import io
import shlex
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from eel_core import cli
from eel_core.export import load_analysis
from tests.measurements import nhanes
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
    causes = model.root_causes(cohort.measurements[cohort.diagnosis == 1])
    groups = map(" + ".join, model.groups_.values())
    print(f"  {analysis.report.rows_used:,} patients, {len(model.variables_)} variables")
    print(f"  Method: {model.method_}. {model.method_reason_}")
    print("  Background:", nhanes.listed(model.background_))
    print("  Computed:", nhanes.listed(model.computed_))
    print("  Groups:", nhanes.listed(groups))
    print(f"  {len(model.graph_.edges)} links, {len(model.causes_.edges)} directions")
    for title, chosen in (("Firm", causes.firm), ("Not firm", causes.cause.notna() & ~causes.firm)):
        common = causes.cause[chosen].value_counts().head(5) / len(causes)
        answers = nhanes.listed(f"{name} {share:.0%}" for name, share in common.items())
        print(f"  {title}, {chosen.mean():.0%} of {len(causes)} cases: {answers}")
    print(f"  No cause: {causes.cause.isna().mean():.0%}")
    for warning in model.warnings_:
        print("  Warning:", warning)


def run(name, options):
    with TemporaryDirectory() as temporary:
        folder, said = Path(temporary), io.StringIO()
        command = ["run", str(source(name, folder)), *shlex.split(TABLES[name]), *options]
        start = time.perf_counter()
        with redirect_stdout(said), redirect_stderr(said):
            status = cli.main([*command, "--include-rows", "--out", str(folder / "out")])
        print(f"{name}: {time.perf_counter() - start:.1f} s")
        if status:
            print(" ", said.getvalue().strip())
        else:
            show(load_analysis((folder / "out" / "analysis.eel").read_bytes()))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=[""])
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    for name in TABLES:
        if any(part in name for part in arguments.parts):
            run(name, ["--method", arguments.method])


if __name__ == "__main__":
    main()
