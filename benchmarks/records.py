"""From a simulated OMOP export to a cohort: time and peak memory, beside DuckDB's own reading.

Run `python -m benchmarks.records`. Each measurement is made in a fresh process.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.counts import check_counts, cohort_counts
from benchmarks.processes import apart, peak

EVENTS_FOR_A_PATIENT, TESTS, RARE_TESTS, FLAGS = 100, 20, 2_000, 20
FIRST_DAY, DAYS, START = 14_610, 3_650, "2017-01-01"
OUTCOME, FIRST_TEST, FIRST_DIAGNOSIS, FIRST_DRUG = 201_826, 3_000_000, 400_000, 1_500_000


def write_export(folder, events):
    """Shuffled tests, diagnoses and drugs over ten years. Returns what its cohort must have."""
    random, count = np.random.default_rng(0), events // EVENTS_FOR_A_PATIENT

    def write(name, **columns):
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv", options)

    def dated(name, concept, date, who, days, codes, **others):
        columns = {f"{name}_id": np.arange(len(who)) + 1, "person_id": who + 1, concept: codes}
        write(name, **columns, **{date: pa.array(days.astype("datetime64[D]"))}, **others)

    def drawn(share):
        rows = int(events * share)
        return random.integers(count, size=rows), FIRST_DAY + random.integers(DAYS, size=rows)

    ids, zero = np.arange(count) + 1, np.datetime64(START).astype(int)
    sex, born = random.choice([8507, 8532], count), random.integers(1930, 1990, count)
    write("person", person_id=ids, gender_concept_id=sex, year_of_birth=born)
    (who, days), last = drawn(0.8), np.zeros(count, dtype=int)
    is_rare = random.random(len(who)) < 0.03
    test = np.where(is_rare, TESTS + random.integers(RARE_TESTS, size=len(who)), days % TESTS)
    value = (10 * (1 + test % 9) * random.lognormal(0, 0.2, len(who))).round(2)
    unit = pa.array(["mg/dL", "mmol/L", "U/L"]).take(test % 3)
    names = ("measurement", "measurement_concept_id", "measurement_date")
    dated(*names, who, days, FIRST_TEST + test, value_as_number=value, unit_source_value=unit)
    np.maximum.at(last, who, days)
    results = pd.DataFrame({"who": who, "test": test, "days": days, "value": value})
    results = results[~is_rare & (days <= zero)].sort_values("days", kind="stable")
    results = results.drop_duplicates(["who", "test"], keep="last")

    who, days = drawn(0.1)
    names = ("drug_exposure", "drug_concept_id", "drug_exposure_start_date")
    dated(*names, who, days, FIRST_DRUG + random.integers(FLAGS, size=len(who)))
    np.maximum.at(last, who, days)
    who, days = drawn(0.1)
    is_outcome = random.random(len(who)) < 0.03
    codes = np.where(is_outcome, OUTCOME, FIRST_DIAGNOSIS + random.integers(FLAGS, size=len(who)))
    dated("condition_occurrence", "condition_concept_id", "condition_start_date", who, days, codes)
    np.maximum.at(last, who, days)
    onset = np.full(count, np.inf)
    np.minimum.at(onset, who[is_outcome], days[is_outcome])
    kept = (onset > zero) & (last > zero)
    results = results[kept[results["who"]]]
    return {
        "patients": int(kept.sum()),
        "cases": int((kept & np.isfinite(onset)).sum()),
        "cells": len(results) + int(kept.sum()) * (2 * FLAGS + 2),
        "hundredths in the first test": round(100 * results["value"][results["test"] == 0].sum()),
    }


def read_with_duckdb(folder):
    import duckdb

    connection = duckdb.connect()
    start, cpu = time.perf_counter(), time.process_time()
    for path in sorted(folder.glob("*.csv")):
        connection.read_csv(str(path)).to_table(path.stem)
    return {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}


def make_cohort(folder):
    import duckdb  # noqa: F401  (neither side is charged for importing it)

    from eel_core.analysis.intake import take_in
    from eel_core.analysis.settings import Settings
    from eel_core.cohort import CohortSettings
    from eel_core.study.files import read_files

    settings = Settings.usual(CohortSettings(event=str(OUTCOME), start=START, missing="impute"))
    start, cpu = time.perf_counter(), time.process_time()
    _, _, cohort = take_in(read_files([folder]), settings, age_and_sex=True)
    found = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}
    first = cohort.measurements[str(FIRST_TEST)][~cohort.imputed[str(FIRST_TEST)]]
    counts = cohort_counts(cohort) | {"hundredths in the first test": round(100 * first.sum())}
    return found | {"peak": peak(), "shape": cohort.measurements.shape, "counts": counts}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--write", type=Path, help="only write the export, in this folder")
    parser.add_argument("--engine", type=Path, help="only time DuckDB's reading of this folder")
    parser.add_argument("--measure", type=Path, help="only make this folder's cohort")
    given = parser.parse_args()
    if given.write:
        return print(json.dumps(write_export(given.write, given.events[0])))
    if given.engine:
        return print(json.dumps(read_with_duckdb(given.engine)))
    if given.measure:
        return print(json.dumps(make_cohort(given.measure)))
    times = []
    for events in given.events:
        with tempfile.TemporaryDirectory() as folder:
            expected = apart(__spec__.name, "--write", folder, "--events", events)
            engine = apart(__spec__.name, "--engine", folder)
            found = apart(__spec__.name, "--measure", folder)
            size = sum(each.stat().st_size for each in Path(folder).iterdir())
        check_counts(f"The cohort from {events:,} events", found["counts"], expected)
        times.append(found["seconds"])
        print(
            "{:,} events ({:.0f} MB) to {:,} patients by {} variables: ".format(
                events, size / 1e6, *found["shape"]
            )
            + "{seconds:.1f} s, CPU {cpu:.1f} s, {peak:.2f} GB. ".format(**found)
            + "DuckDB reads them in {seconds:.1f} s, CPU {cpu:.1f} s: ".format(**engine)
            + f"{found['seconds'] / engine['seconds']:.1f} times, or by CPU "
            + f"{found['cpu'] / engine['cpu']:.1f}",
            flush=True,
        )
    size, cost = given.events[-1] / given.events[0], times[-1] / times[0]
    return print(f"{size:g} times the events: {cost:.1f} times the time")


if __name__ == "__main__":
    main()
