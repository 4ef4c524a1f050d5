"""How many variables of each public table come out causal, with age and sex as background."""

from dataclasses import replace

from eel_core.analysis import analyse
from eel_core.cohort import CohortSettings, build_cohort, read_table, suggest_settings
from eel_core.settings import MethodSettings, Settings
from tests.cohort.test_real_tables import TABLES
from tests.shared_data import shared_table


def causal_count(table, settings, method):
    cohort = build_cohort(table, settings)
    model = analyse(cohort, Settings(cohort=settings, method=MethodSettings(method))).model
    causal = model.causal_.drop(list(cohort.background))
    return f"{causal.sum()} of {len(causal)}"


def main():
    print("| Table | Fitted | Background | Refined | Refined, skew logged | Published |")
    for name, (diagnosis, disease, *_) in TABLES.items():
        table = read_table(shared_table(name))
        # The Cleveland table has no header; its first two columns are age and sex.
        named = suggest_settings(table).background
        background = tuple(table.names[:2]) if "cleveland" in name else named
        settings = CohortSettings(diagnosis, disease, background=background)
        cohort = build_cohort(table, settings)
        skewed = [
            c for found in cohort.report.findings if found.kind == "skew" for c in found.columns
        ]
        counts = [
            causal_count(table, settings, "refined"),
            causal_count(table, replace(settings, log=tuple(skewed)), "refined"),
            causal_count(table, settings, "published"),
        ]
        cells = [f"`{name}`", str(cohort.report.rows_used), ", ".join(background), *counts]
        print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
