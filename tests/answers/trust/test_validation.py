"""The check on another cohort, on simulated patients whose differences are planted."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from eel_core import export
from eel_core.analysis import analyse, score
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.analysis.validation import Split, check_on_split, check_on_table, check_order
from eel_core.answers.trust import validation_sentences as sentences
from eel_core.answers.trust.validation_sentences import order_findings
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from tests.export.tampering import members_of, with_member
from tests.survival import followed


def clinic(seed, n=600, lift=0.0, own=(2.0, 1.2)):
    """Glucose and LDL raise the risk. HbA1c only follows glucose."""
    rng = np.random.default_rng(seed)
    glucose, ldl, noise = rng.uniform(-1.7, 1.7, (3, n))
    total = own[0] * glucose + own[1] * ldl + lift
    times = followed(total / 2, rng)
    return pd.DataFrame(
        {
            "id": [f"P{seed}-{number}" for number in range(n)],
            "site": rng.choice(["north", "south", "west"], n),
            "glucose": 100 + 10 * glucose,
            "hba1c": 6 + 0.3 * (glucose + noise),
            "ldl": 120 + 20 * ldl,
            "ill": np.where(total + rng.logistic(size=n) > 0, "yes", "no"),
            "severity": 50 + total + rng.normal(size=n),
            "died": times["event"].astype(int),
            "days": times["time"],
        }
    )


ROLES = {
    "binary": {"diagnosis": "ill"},
    "continuous": {"diagnosis": "severity", "outcome": "continuous"},
    "survival": {"diagnosis": "died", "time": "days"},
}


def analysed(frame, outcome="binary", method=None, **more):
    roles = ROLES[outcome] | more
    unused = {"site", "ill", "severity", "died", "days"} - {*map(str, roles.values())}
    ignored = tuple(sorted(unused - set(roles.get("background", ()))))
    settings = Settings(
        cohort=CohortSettings(id="id", ignore=ignored, **roles), method=method or MethodSettings()
    )
    table = table_from_frame(frame, "first")
    return analyse(build_cohort(table, settings.cohort), settings), table


@cache
def fitted(outcome="binary"):
    return analysed(clinic(0), outcome)


def checked(frame, outcome="binary"):
    analysis = fitted(outcome)[0]
    return replace(analysis, validation=check_on_table(analysis, table_from_frame(frame, "second")))


@cache
def alike(outcome="binary"):
    return checked(clinic(1), outcome)


def headline(analysis):
    return sentences.headline(analysis, analysis.validation)


@pytest.mark.parametrize("outcome", ROLES)
def test_a_cohort_of_the_same_population_bears_the_model_out(outcome):
    found = alike(outcome).validation
    each, same = found.performance, found.agreement
    assert each.discrimination.value == pytest.approx(found.at_home, abs=0.05)
    assert each.slope.value == pytest.approx(1, abs=0.2)
    assert each.predicted == pytest.approx(each.observed.value, rel=0.15)
    assert max(abs(shift.difference) for shift in found.shifts) < 0.2
    assert same.same > 0.85 * same.both_named > 1.2 * same.by_chance
    assert "mostly gives the same causes" in headline(alike(outcome))


def test_the_figures_are_those_of_the_new_patients_risks():
    analysis, frame = alike(), clinic(1)
    risk = score(analysis, table_from_frame(frame)).explanation.risk
    each = analysis.validation.performance
    assert each.discrimination.value == pytest.approx(roc_auc_score(frame.ill == "yes", risk))
    assert each.predicted == pytest.approx(risk.mean())
    share = (frame.ill == "yes").mean()
    assert each.observed.value == pytest.approx(share)
    error = np.sqrt(share * (1 - share) / len(frame))
    assert each.observed.high - each.observed.low == pytest.approx(4 * error, rel=0.3)


def test_another_prevalence_other_causes_and_other_units_are_each_named():
    assert "Its risks are too low" in headline(checked(clinic(2, lift=1.5)))
    other_causes = checked(clinic(2, own=(0.0, -2.0)))
    assert "does not predict" in headline(other_causes)
    assert other_causes.validation.agreement.same == 0
    frame = clinic(2)
    converted = checked(frame.assign(glucose=frame.glucose / 18))
    shift = converted.validation.shifts[0]
    assert (shift.variable, shift.outside) == ("glucose", 1)
    assert shift.other == pytest.approx(frame.glucose.mean() / 18)
    said = sentences.paragraphs(converted, converted.validation)["Measurements"]
    assert "Check the units of glucose" in said


def test_fitted_patients_further_visits_and_those_without_an_outcome_do_not_count():
    new = clinic(1, 200).astype({"ill": object})
    new.loc[:9, "ill"] = None
    found = checked(pd.concat([clinic(0)[:50], new])).validation
    assert found.other.patients == 190
    assert "fitted table too: 50 patients" in " ".join(found.notes)
    later = new.assign(glucose=new.glucose + 1, visit=2)
    assert checked(pd.concat([new.assign(visit=1), later])).validation.other.patients == 190


def test_shorter_follow_up_moves_the_horizon():
    frame, horizon = clinic(1), fitted("survival")[0].model.horizon_
    end = horizon / 2
    cut = frame.assign(died=frame.died * (frame.days <= end), days=frame.days.clip(upper=end))
    each = checked(cut, "survival").validation.performance
    assert each.horizon == end
    assert each.predicted == pytest.approx(each.observed.value, rel=0.2)


def test_a_new_site_is_imputed_and_a_split_by_site_drops_it():
    analysis, table = analysed(clinic(0), background=("site",))
    found = check_on_table(analysis, table_from_frame(clinic(1).assign(site="east")))
    assert "'site' was imputed for 600 patients" in " ".join(found.notes)
    assert found.agreement.both_named > 100
    found = check_on_split(analysis, Split("site", ("north",)), table)
    assert found.other.patients == (clinic(0).site == "north").sum()
    assert "site" not in [shift.variable for shift in found.shifts]


def test_a_split_learns_nothing_from_the_held_out_outcomes():
    frame = clinic(0)
    west = frame.site == "west"
    flipped = frame.assign(ill=frame.ill.mask(west, frame.ill.map({"yes": "no", "no": "yes"})))
    first, second = (
        check_on_split(analysis, Split("site"), table)
        for analysis, table in (fitted(), analysed(flipped))
    )
    assert (first.other.name, first.fitted.patients) == ("site west", (~west).sum())
    assert first.performance.predicted == second.performance.predicted
    areas = first.performance.discrimination.value, second.performance.discrimination.value
    assert sum(areas) == pytest.approx(1)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (clinic(0), "is the table that was fitted"),
        (clinic(0)[:100], "Every patient of 'second' is in the fitted table"),
        (clinic(1).drop(columns="ill"), "lacks 'ill', the outcome"),
        (clinic(1).drop(columns="ldl"), "In 'second': The table lacks 1 column"),
        (clinic(1).assign(ill="yes"), "only one class"),
        (clinic(1)[:8], "Nothing can be checked on second. Too few rows: 8"),
    ],
)
def test_an_unusable_second_table_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        checked(frame)


@cache
def without_order():
    """The order is wrong: it puts the marker before its cause."""
    method = MethodSettings("flexible", order=(("hba1c",),), groups=(("Lipids", ("ldl",)),))
    analysis = analysed(clinic(0), method=method)[0]
    return replace(analysis, reliance=check_order(analysis))


def test_answers_that_rest_on_the_order_are_counted_and_named():
    found = without_order().reliance
    fates = {fate.cause: fate for fate in found.without_order.fates}
    assert fates["hba1c"].usual_other == "glucose"
    assert fates["hba1c"].same == 0 < fates["Lipids"].same
    assert found.without_groups.changed == 0
    order, groups = (said for said, _ in order_findings(without_order()))
    assert "Fewer than half keep hba1c (0 of" in order
    assert groups.startswith("Without your groups, no answer changes")


def test_both_checks_are_saved_reported_and_summarised_without_a_patient():
    analysis = replace(without_order(), validation=alike().validation)
    saved = export.analysis_bytes(analysis)
    reopened = export.load_analysis(saved)
    assert (reopened.validation, reopened.reliance) == (analysis.validation, analysis.reliance)
    assert reopened.predictors == analysis.predictors == ("glucose", "ldl")
    report, summary = export.cohort_report(reopened), export.summary_json(reopened)
    for words in (headline(analysis), order_findings(analysis)[0][0], "grouped jackknife"):
        assert words in report
    assert "P1-" not in report + summary.decode()
    summary = json.loads(summary)
    assert summary["validation"]["agreement"]["same"] == analysis.validation.agreement.same
    assert summary["order_check"]["without_groups"]["changed"] == 0

    document = json.loads(members_of(saved)["checks.json"])
    document["validation"]["other"]["patients"] = "many"
    with pytest.raises(InputError, match="not as they were written"):
        export.load_analysis(with_member(saved, "checks.json", document))
