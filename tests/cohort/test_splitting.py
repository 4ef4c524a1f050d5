import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.cohort.splitting import (
    Split,
    on_its_own,
    people,
    prepared_like,
    rows_of,
    split_at_random,
    split_by_column,
)
from eel_core.study import StudySettings, assemble
from tests.cohort.tables import cohort_of, ward


def built(frame, rows=None, **roles):
    settings = CohortSettings("ill", id="id", **roles)
    table = assemble(table_from_frame(frame), StudySettings(rows=rows), settings.roles)
    return build_cohort(table, settings), table, settings


def by_year():
    return ward().assign(year=np.repeat([2019, 2020, 2021], 40))


def test_the_first_part_is_prepared_as_if_the_second_did_not_exist():
    frame = by_year()
    frame.loc[::7, "insulin"] = np.nan
    frame.loc[3, "ferritin"] = 0
    frame.loc[80:, ["insulin", "ferritin"]] /= 50
    roles = {"missing": "impute", "log": ("ferritin",), "ignore": ("year",)}
    cohort, table, settings = built(frame, **roles)
    parts = split_by_column(cohort, table, Split("year"))
    first, alone = on_its_own(cohort, parts.first, settings), built(frame[:80], **roles)[0]
    pd.testing.assert_frame_equal(first.measurements, alone.measurements)
    assert not np.allclose(first.measurements.insulin, cohort.measurements.insulin[:80])

    second, _ = prepared_like(rows_of(cohort, parts.second), first.recipe)
    as_new = alone.recipe.fill(alone.recipe.model_units(frame[80:][list(alone.recipe.columns)]))
    np.testing.assert_allclose(second.measurements, as_new)


@pytest.mark.parametrize("again", [{"glucose": 99.0}, {"id": lambda rows: "9" + rows.id}])
def test_a_repeated_id_or_a_copied_row_is_never_in_both_parts(again):
    frame = by_year()
    frame = pd.concat([frame, frame[:30].assign(year=2021, **again)], ignore_index=True)
    cohort, table, _ = built(frame, "patients", ignore=("year",))
    parts = split_at_random(cohort, 0)
    assert (parts.second[:30] == parts.second[120:]).all()
    assert parts.second[:120].sum() == 40
    parts = split_by_column(cohort, table, Split("year", ("2021",)))
    assert np.flatnonzero(parts.second).tolist() == list(range(80, 120))
    assert "30 rows" in parts.notes[0]


def test_a_patients_further_visits_are_in_neither_part():
    frame = pd.concat([ward().assign(visit=1), ward().assign(visit=2, glucose=90.5)])
    parts = split_at_random(built(frame)[0], 0)
    assert (parts.first | parts.second).tolist() == [True] * 120 + [False] * 120


def test_patients_who_are_alike_by_chance_stay_apart():
    flags = pd.DataFrame(np.random.default_rng(0).integers(2, size=(200, 5)))
    cohort = cohort_of(flags.set_axis([*"abcd", "ill"], axis=1), flexible=True)
    assert len(set(people(cohort))) == 200


def test_dates_are_split_by_time_and_no_date_is_named():
    days = pd.date_range("2020-01-01", periods=120, freq="5D").strftime("%d/%m/%Y")
    cohort, table, _ = built(ward().assign(admitted=days))
    parts = split_by_column(cohort, table, Split("admitted"))
    assert np.flatnonzero(parts.second).tolist() == list(range(80, 120))
    assert parts.second_name == "the last values of admitted"


@pytest.mark.parametrize(
    ("split", "message"),
    [
        (Split("ill"), "cannot be split by 'ill'"),
        (Split("yaer"), "Did you mean 'year'"),
        (Split("year", ("1999",)), "No analysed patient has '1999'"),
        (Split("year", ("2019", "2020", "2021")), "leaves one part without patients"),
    ],
)
def test_an_impossible_split_is_refused(split, message):
    cohort, table, _ = built(by_year())
    with pytest.raises(InputError, match=message):
        split_by_column(cohort, table, split)
