"""The open link that matters most, on cohorts where it is planted."""

import pytest

from eel_core import EEL
from eel_core.knowledge.declarations import Knowledge
from eel_core.model.answer import cause_members, same_cause
from eel_core.trust.sensitivity import weigh_open_links
from tests.trust.cohorts import open_pair

LEFT, RIGHT = ("left",), ("right",)


@pytest.mark.parametrize(("method", "knowledge"), [("flexible", "none"), ("refined", None)])
def test_the_link_that_feeds_the_outcome_is_named_and_settling_it_changes_that_many(
    method, knowledge
):
    frame, ill = open_pair()
    model = EEL(method, knowledge=knowledge).fit(frame, ill)
    links = weigh_open_links(model, frame, ill)
    link = links.weightiest
    assert (link.one, link.other, links.compared) == (LEFT, RIGHT, ill.sum())
    assert all(other.changed < link.changed / 10 for other in links.tried[1:])

    answers = []
    for earlier, later in ((LEFT, RIGHT), (RIGHT, LEFT)):
        settled = EEL(method, knowledge=Knowledge(arrows=[(*earlier, *later)])).fit(frame, ill)
        assert settled.causes_.has_edge(*earlier, *later)
        answers.append(cause_members(settled.fit_, settled.shapley_values(frame[ill == 1])))
    assert (~same_cause(*answers)).sum() == pytest.approx(link.changed, rel=0.2)


def test_links_that_do_not_reach_the_outcome_do_not_matter():
    frame, ill = open_pair(acts=False)
    links = weigh_open_links(EEL("flexible").fit(frame, ill), frame, ill)
    assert (len(links.tried), links.weightiest) == (2, None)


def test_a_suspected_pair_and_a_named_group_are_not_asked_about():
    frame, ill = open_pair()
    model = EEL(suspected=[["left", "right"]], groups={"Idle": ["idle", "idler"]}).fit(frame, ill)
    assert weigh_open_links(model, frame, ill).tried == ()


@pytest.mark.parametrize("setting", ["arrows", "forbidden"])
def test_a_link_whose_direction_was_given_is_not_asked_about(setting):
    frame, ill = open_pair()
    model = EEL(knowledge=Knowledge(**{setting: [("left", "right")]})).fit(frame, ill)
    tried = weigh_open_links(model, frame, ill).tried
    assert [(link.one, link.other) for link in tried] == [(("idle",), ("idler",))]
