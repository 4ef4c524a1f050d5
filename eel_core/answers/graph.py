"""The dependence graph in words. A link is never worded as one variable causing another."""

import networkx as nx

from eel_core.analysis import Analysis
from eel_core.answers.doubts import doubt_evidence
from eel_core.answers.parts import group_of, linked_to
from eel_core.answers.wording import listed, p_value, percent
from eel_core.estimator import EEL
from eel_core.phrases import counted
from eel_core.text import isolate

_REASONS = {
    "dependent": "They move together in a way that nothing measured explains. "
    "A hidden cause may act on both, or the model may not capture their relation.",
    "direction undecided": "They are related, but the data cannot tell which comes first.",
    "declared": "You declared that they may share a hidden cause.",
    "budget reached": "The search reached its limit on work before it could separate them.",
}
_BASES = {"order": "by the known order", "data": "by the data"}
_STRENGTHS = ((0.6, "Very strong"), (0.3, "Strong"), (0.15, "Moderate"), (0.0, "Weak"))


def linked_groups(model: EEL) -> list[list[str]]:
    """The sets that links connect, largest first. Column order plays no part."""
    groups = [sorted(group) for group in nx.connected_components(model.graph_) if len(group) > 1]
    return sorted(groups, key=lambda group: (-len(group), group))


def first_selection(model: EEL) -> tuple[str, ...]:
    """What to show evidence for at first: the weightiest link, or else the weightiest variable."""
    ranked = model.importance_.sort_values(ascending=False, kind="stable").index
    linked = next((name for name in ranked if model.graph_.degree(name)), None)
    return (ranked[0],) if linked is None else (linked, linked_to(model, linked)[0])


def graph_headline(model: EEL) -> str:
    total, causal = len(model.variables_), int(model.causal_.sum())
    if causal == total:
        return "No variables are linked, so each can be read as a cause."
    if model.groups_:
        grouped = sum(map(len, model.groups_.values()))
        share = "All" if grouped == total else f"{grouped} of"
        return f"{share} {total} variables fall into {counted(len(model.groups_), 'group')}."
    if causal == 0:
        return f"All {total} variables have links that the data leave open."
    return f"{total - causal} of {total} variables have links that the data leave open."


def graph_details(model: EEL) -> str:
    links = model.graph_.number_of_edges()
    if not links:
        return "Once what lies upstream is taken out of each, no two still move together."
    groups = " A group's members count as one cause." * bool(model.groups_)
    return (
        f"{counted(links, 'link')} {'stays' if links == 1 else 'stay'} open: the data cannot say "
        f"which variable causes which, or whether a hidden cause drives both.{groups} An answer is "
        "firm where the open links hardly change it."
    )


def graph_sentence(model: EEL) -> str:
    return f"{graph_headline(model)} {graph_details(model)}"


def group_list(model: EEL) -> list[str]:
    """Each group's members, after its name if the user gave it one."""
    return [
        f"{isolate(name)}: " * (name in (model.groups or ())) + listed(members, 12)
        for name, members in model.groups_.items()
    ]


def link_evidence(analysis: Analysis, first: str, second: str) -> list[tuple[str, str]]:
    """Why two variables are linked, as headings and their sentences."""
    edge = analysis.model.graph_.edges[first, second]
    reason = _REASONS[edge["reason"]]
    if edge["reason"] == "declared":
        reason += f" The data {'support' if edge['supported'] else 'show no sign of'} that."
    word = next(word for least, word in _STRENGTHS if edge["strength"] >= least)
    strength = f"{word}: {edge['strength']:.2f}, on a scale from 0 to 1."
    if (group := group_of(analysis.model, first)) and second in analysis.model.groups_[group]:
        strength += " They are in one group."
    test = f"{p_value(edge['p_value'])} for independence; correlation {edge['correlation']:.2f}."
    facts = [("Why they are linked", reason), ("Strength", strength), ("Test", test)]
    if analysis.stability is not None:
        frequency = percent(analysis.stability.edge_frequency(first, second))
        facts.append(("Reruns", f"Linked in {frequency} of reruns."))
    cleared = (f"From {name}: {_partialled(analysis.model, name)}." for name in (first, second))
    return [*facts, ("Influences removed", " ".join(cleared))]


def variable_evidence(analysis: Analysis, name: str) -> list[tuple[str, str]]:
    """Whether a variable can be a cause, and what is known to cause it."""
    model = analysis.model
    facts = [_standing(model, name)]
    if (group := group_of(model, name)) is not None:
        others = listed([member for member in model.groups_[group] if member != name], 6)
        title = f", as {isolate(group)}" if group in (model.groups or ()) else ""
        facts.append(("Group", f"It is read together with {others}{title}."))
    if analysis.stability is not None:
        frequency = percent(float(analysis.stability.causal_frequency[name]))
        facts.append(("Reruns", f"Causal in {frequency} of reruns."))
        if name in analysis.stability.doubt:
            facts.append(("Hidden cause", doubt_evidence(analysis.stability, name)))
    if name not in model.background_ and name not in model.computed_:
        facts.append(("Its causes", _causes(model, name)))
    if effects := list(model.causes_.successors(name)):
        facts.append(("It acts on", f"{listed(effects, 6)}."))
    if name in model.logarithmic_:
        facts.append(("Scale", "It is skewed, so the model reads it on a log scale."))
    rank = int((model.importance_ > model.importance_[name]).sum()) + 1
    return [*facts, ("Importance", f"Number {rank} of {len(model.variables_)} in this cohort.")]


def _standing(model: EEL, name: str) -> tuple[str, str]:
    if name in model.background_:
        return "Background", "Nothing measured can cause it, and it is never named as the cause."
    if name in model.computed_:
        return "Computed", f"It follows from {listed(model.computed_[name], 6)}, so adds nothing."
    if model.causal_[name]:
        return "Causal", "It is linked to no other variable, so it can be a root cause."
    others = listed(linked_to(model, name), 4)
    return "Linked", f"To {others}. Outside a firm answer, its value is predictive only."


def _causes(model: EEL, name: str) -> str:
    edges = list(model.causes_.in_edges(name, data="basis"))
    found = {
        why: [cause for cause, _, basis in edges if basis == key] for key, why in _BASES.items()
    }
    known = [f"{listed(causes, 12)}, {why}" for why, causes in found.items() if causes]
    return f"{'; '.join(known)}." if known else "None is established."


def _partialled(model: EEL, name: str) -> str:
    return listed(model.partialled_.get(name, ()), 12) or "nothing"
