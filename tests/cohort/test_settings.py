import pytest

from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.cohort.roles import with_role
from eel_core.cohort.settings import with_reply
from tests.cohort.tables import ward


def test_a_reply_of_no_leaves_the_column_out_until_it_is_withdrawn():
    table, plain = table_from_frame(ward()), CohortSettings("ill")
    late = with_reply(plain, "insulin", "after")
    assert "before the outcome" in build_cohort(table, late).report.set_aside["insulin"]
    assert Settings.from_json(Settings(cohort=late).to_json()).cohort == late
    assert with_reply(late, "insulin", None) == plain
    assert with_role(table, late, "insulin", "measurement") == plain
    assert with_role(table, late, "sodium", "diagnosis").reply("insulin") is None
    with pytest.raises(InputError, match="two replies"):
        CohortSettings(before_outcome=("a",), timing_unknown=("a",))
