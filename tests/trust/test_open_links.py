"""The open link that matters most, on cohorts where it is planted."""

import pytest

from eel_core import EEL
from eel_core.trust.causes import cause_members, same_cause
from eel_core.trust.open_links import weigh_open_links
from eel_core.trust.settling import Settlement, both_ways, settle
from tests.trust.cohorts import open_pair

LEFT, RIGHT = ("left",), ("right",)


@pytest.mark.parametrize("method", ["flexible", "refined"])
def test_the_link_that_feeds_the_outcome_is_named_and_settling_it_changes_that_many(method):
    frame, ill = open_pair()
    model = EEL(method).fit(frame, ill)
    links = weigh_open_links(model, frame, ill)
    link = links.weightiest
    assert (link.one, link.other, links.compared) == (LEFT, RIGHT, ill.sum())
    assert all(other.changed < link.changed / 10 for other in links.tried[1:])

    answers = []
    for earlier, later in ((LEFT, RIGHT), (RIGHT, LEFT)):
        settled = EEL(method, order=settle(model, earlier, later).order).fit(frame, ill)
        assert settled.causes_.has_edge(*earlier, *later)
        answers.append(cause_members(settled, settled.shapley_values(frame[ill == 1])))
    assert (~same_cause(*answers)).sum() == pytest.approx(link.changed, rel=0.2)


def test_links_that_do_not_reach_the_outcome_do_not_matter():
    frame, ill = open_pair(acts=False)
    links = weigh_open_links(EEL("flexible").fit(frame, ill), frame, ill)
    assert (len(links.tried), links.weightiest) == (2, None)


def test_a_suspected_pair_and_a_named_group_are_not_asked_about():
    frame, ill = open_pair()
    model = EEL(suspected=[["left", "right"]], groups={"Idle": ["idle", "idler"]}).fit(frame, ill)
    assert weigh_open_links(model, frame, ill).tried == ()


def test_settling_keeps_the_given_order_and_says_what_else_it_assumes():
    frame, ill = open_pair()
    model = EEL(order=[["apart"]]).fit(frame.drop(columns="idler"), ill)
    model.graph_.add_edge("idle", "left")
    assert both_ways(model, LEFT, RIGHT) == ((("apart",), LEFT, RIGHT), (("apart",), RIGHT, LEFT))
    # The chain is idle, left, right. Moving its end, either way, leaves the other link open.
    assert settle(model, RIGHT, LEFT) == Settlement((("apart",), RIGHT), RIGHT, True, ())
    assert settle(model, LEFT, RIGHT) == Settlement(
        (("apart",), ("left", "idle")), RIGHT, False, ()
    )
    model.graph_.add_edge("idle", "right")
    assert settle(model, RIGHT, LEFT).also == (("right", "idle"),)
