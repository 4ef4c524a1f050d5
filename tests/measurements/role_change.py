"""A change of role on the Data page, for the simulated table of `csv_loading`.

Run `python -m tests.measurements.role_change`. A time covers the cohort and the overview.
"""

import argparse
from dataclasses import replace

from eel_app.data import editing
from eel_app.data.overview import overview
from eel_app.visit.state import Visit
from eel_app.visit.upload import File
from eel_core.cohort.roles import with_role
from tests.measurements.csv_loading import clean_csv, timed, with_faults

CHANGES = (
    ("v3", "ignored"),
    ("v4", "background"),
    ("v3", "measurement"),
    ("v5", "time"),
    ("v5", "measurement"),
    ("id", "ignored"),
    ("id", "id"),
)


def change(visit, name, role):
    editing.set_cohort(visit, with_role(visit.table, visit.settings.cohort, name, role))
    assert not overview(visit, visit.table).refusal


def uploaded(data, method, missing):
    visit = Visit()
    editing.receive_files(visit, [File("simulated.csv", data)])
    visit.settings = replace(visit.settings, method=replace(visit.settings.method, method=method))
    editing.change(visit, missing=missing)
    overview(visit, visit.table)
    return visit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    clean = clean_csv(parser.parse_args().megabytes)
    faulty = with_faults(clean)
    for title, data, method, missing in (
        ("clean, auto", clean, "auto", "complete"),
        ("clean, refined", clean, "refined", "complete"),
        ("gaps, typos and limits, auto", faulty, "auto", "complete"),
        ("the same, imputed", faulty, "auto", "impute"),
    ):
        visit = uploaded(data, method, missing)
        print(f"{title}: {len(visit.table):,} rows")
        for name, role in CHANGES:
            seconds, cpu = timed(change, visit, name, role)
            print(f"  {name} to {role}: {seconds:.2f} s (CPU {cpu:.2f} s; target: under 1 s)")


if __name__ == "__main__":
    main()
