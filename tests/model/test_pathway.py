import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, InputError
from tests.model.cohorts import STRICT, chain, tangle, ward, ward_model

pytestmark = STRICT


def assert_flows_keep_their_laws(model, patient):
    """Each root sends its value and no more, all of which arrives: nothing stays in between."""
    flows, values = model.pathway(patient), model.shapley_values(patient).iloc[0]
    for root, value in values.items():
        own = flows[flows.root == root]
        left = own.groupby("source").value.sum()
        net = left.sub(own.groupby("target").value.sum(), fill_value=0)
        assert net.get(root, 0.0) == pytest.approx(value, abs=1e-8)
        assert own.value[own.target.isna()].sum() == pytest.approx(value, abs=1e-8)
        np.testing.assert_allclose(net.drop(root, errors="ignore"), 0, atol=1e-8)
    return flows


def test_flows_are_conserved_through_flags_grades_and_categories():
    model, (frame, _) = ward_model(), ward()
    assert model.method_ == "flexible"
    for row in range(4):
        flows = assert_flows_keep_their_laws(model, frame.iloc[[row]])
    assert {("smoker", "crp"), ("site", "crp")} <= set(zip(flows.source, flows.target, strict=True))
    reopened = EEL.from_state(*model.to_state())
    pd.testing.assert_frame_equal(reopened.pathway(frame.iloc[3]), flows)


@pytest.mark.parametrize("method", ["refined", "published"])
def test_linear_flows_are_conserved_beside_links_and_a_category(method):
    frame, ill = tangle(400)
    site = np.where(frame.apart > 0.5, "north", np.where(frame.noise > 0, "south", "west"))
    frame = frame.assign(site=site)
    model = EEL(method, background=["site"], suspected=[["left", "right"]]).fit(frame, ill)
    flows = assert_flows_keep_their_laws(model, frame.iloc[[0]])
    assert flows.basis[(flows.source == "site") & (flows.target == "apart")].tolist() == ["order"]


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_a_planted_chain_carries_its_product_of_slopes(method):
    model = EEL(method).fit(*chain())
    patient = pd.DataFrame({"first": [1.5], "second": [1.2], "third": [0.96], "other": [0.0]})
    flows = assert_flows_keep_their_laws(model, patient).fillna({"target": "ill"})
    steps = [("first", "second"), ("second", "third"), ("third", "ill")]
    own = flows[flows.root == "first"].set_index(["source", "target"])
    np.testing.assert_allclose(own.value[steps], 1.5 * 0.8 * 0.8, atol=0.2)
    assert own.basis[steps].tolist() == ["data", "data", "outcome"]
    assert own.value.drop(steps).abs().sum() < 0.2
    expected = model.fitted_.expected(model.fitted_.encode(patient.assign(third=3.0)))
    assert expected.values[2] == pytest.approx(0.96, abs=0.1)
    assert expected.pulls[:, 2].argmax() == 1


def test_a_step_is_open_unless_the_order_settles_it():
    frame, ill = tangle()
    for order, basis in ((None, "open"), ([["left"]], "order")):
        flows = EEL("flexible", order=order).fit(frame, ill).pathway(frame.iloc[[0]])
        assert set(flows.basis[(flows.source == "left") & (flows.target == "right")]) == {basis}


def test_a_pathway_is_for_one_patient():
    with pytest.raises(InputError, match="one patient, not 2"):
        ward_model().pathway(ward()[0].iloc[:2])
