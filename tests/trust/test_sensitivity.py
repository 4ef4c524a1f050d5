import pytest

from eel_core import EEL
from eel_core.basics.errors import InputError
from eel_core.trust import compare_runs, sensitivity, sweep_alpha
from tests.trust.cohorts import chain

FRAME, DIAGNOSIS = chain()


def changed_by(**settings):
    before, after = EEL().fit(FRAME, DIAGNOSIS), EEL(**settings).fit(FRAME, DIAGNOSIS)
    return compare_runs(before, after, before.shapley_values(FRAME), after.shapley_values(FRAME))


def test_the_same_run_twice_changes_nothing():
    change = vars(changed_by()).copy()
    assert change.pop("same_top") == change.pop("same_cause") == 1
    assert not any(change.values())


def test_a_suspicion_adds_its_link_and_takes_away_two_causal_labels():
    change = changed_by(suspected=[["stress", "idle"]])
    assert change.settings == ("Now suspected of a shared hidden cause: idle and stress.",)
    assert change.edges_added == (("idle", "stress"),)
    assert change.now_predictive == ("stress", "idle")
    assert 0.5 < change.same_top < 0.9 < change.same_cause


def test_a_latent_variable_is_reported_as_gone_and_not_as_lost_links():
    change = changed_by(unmeasured=["left"], background=["diet"], alpha=0.005)
    assert change.settings == (
        "Alpha went from 0.01 to 0.005.",
        "Now treated as latent: left.",
        "Now background: diet.",
    )
    assert (change.variables_removed, change.edges_removed) == (("left",), ())
    assert change.now_causal == ("right",)


def test_a_change_of_order_or_groups_is_named_both_ways():
    plain = EEL().fit(FRAME, DIAGNOSIS)
    told = EEL(order=[["diet"], ["fat"]], groups={"Mind": ["stress", "idle"]}).fit(FRAME, DIAGNOSIS)
    change = compare_runs(plain, told)
    assert change.settings == (
        "Now a group: Mind (idle and stress).",
        "The order is now diet; then fat; then the rest.",
    )
    assert (change.groups_added, change.groups_removed) == (("Mind",), ())
    assert compare_runs(told, plain).settings == (
        "No longer a group: Mind (idle and stress).",
        "No order is given any more.",
    )


def test_each_alpha_of_a_sweep_is_the_fit_at_that_alpha():
    model = EEL(method="published", alpha=0.02).fit(FRAME, DIAGNOSIS)
    sweep = sweep_alpha(model, FRAME, DIAGNOSIS, (0.9, 0.001), workers=1)
    loose = EEL(method="published", alpha=0.9).fit(FRAME, DIAGNOSIS)
    table = sweep.table
    assert table.index.tolist() == [0.001, 0.02, 0.9]
    assert table.loc[0.02, ["links_gained", "links_lost", "same_top"]].tolist() == [0, 0, 1]
    assert table.loc[0.9, "links"] == loose.graph_.number_of_edges() > table.loc[0.02, "links"]
    assert table.loc[0.9, "same_top"] < 0.9
    stressed = FRAME.mean().to_frame().T.assign(stress=1.6)
    assert sweep.top_root_causes(stressed)[0.02] == "stress"


def test_a_large_cohort_is_swept_on_one_subsample_the_chosen_alpha_included(monkeypatch):
    frame, diagnosis = chain(5000)
    model = EEL().fit(frame, diagnosis)
    monkeypatch.setattr(sensitivity, "_MOST_CELLS", 6 * 2500)
    sweep = sweep_alpha(model, frame, diagnosis, (0.05,), workers=1)
    assert sweep.patients == 2500
    assert sweep.models[0.01].scale_.equals(sweep.models[0.05].scale_)


def test_an_impossible_alpha_is_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        sweep_alpha(EEL().fit(FRAME, DIAGNOSIS), FRAME, DIAGNOSIS, (5,), workers=1)
