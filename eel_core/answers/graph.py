"""The dependence graph in words. A link is never worded as one variable causing another."""

import networkx as nx

from eel_core.analysis import Analysis
from eel_core.answers.doubts import doubt_evidence
from eel_core.answers.wording import listed, p_value, percent
from eel_core.estimator import EEL
from eel_core.phrases import counted

_REASONS = {
    "dependent": "They move together in a way that nothing measured explains. "
    "A hidden cause may act on both, or their relation may be curved.",
    "direction undecided": "They are related, but the data cannot tell which comes first.",
    "declared": "You declared that they may share a hidden cause.",
    "budget reached": "The search reached its limit on work before it could separate them.",
}


def linked_to(model: EEL, name: str) -> tuple[str, ...]:
    """A variable's neighbours, the most strongly correlated first."""
    edges = model.graph_[name]
    return tuple(sorted(edges, key=lambda other: -abs(edges[other]["correlation"])))


def linked_groups(model: EEL) -> list[list[str]]:
    """The connected groups, largest first. Column order plays no part."""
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
    if causal == 0:
        return f"All {total} variables are linked, so all are predictive only."
    return (
        f"{causal} of {total} variables can be read as {'a cause' if causal == 1 else 'causes'}; "
        f"{total - causal} are linked, so predictive only."
    )


def graph_details(model: EEL) -> str:
    links = model.graph_.number_of_edges()
    if not links:
        return "Once what lies upstream is taken out of each, no two still move together."
    remedy = " Keeping just one of each set of near-duplicate measurements may free some."
    return (
        f"{counted(links, 'link')} in {counted(len(linked_groups(model)), 'group')}. A line joins "
        "two variables that the data cannot separate. It does not say that one causes the other."
    ) + ("" if model.causal_.any() else remedy)


def graph_sentence(model: EEL) -> str:
    return f"{graph_headline(model)} {graph_details(model)}"


def link_evidence(analysis: Analysis, first: str, second: str) -> list[tuple[str, str]]:
    """Why two variables are linked, as headings and their sentences."""
    edge = analysis.model.graph_.edges[first, second]
    reason = _REASONS[edge["reason"]]
    if edge["reason"] == "declared":
        reason += f" The data {'support' if edge['supported'] else 'show no sign of'} that."
    test = f"{p_value(edge['p_value'])} for independence; correlation {edge['correlation']:.2f}."
    facts = [("Why they are linked", reason), ("Test", test)]
    if analysis.stability is not None:
        frequency = percent(analysis.stability.edge_frequency(first, second))
        facts.append(("Reruns", f"Linked in {frequency} of reruns."))
    cleared = (f"From {name}: {_partialled(analysis.model, name)}." for name in (first, second))
    return [*facts, ("Influences removed", " ".join(cleared))]


def variable_evidence(analysis: Analysis, name: str) -> list[tuple[str, str]]:
    """Why a variable counts as causal or as predictive only."""
    model = analysis.model
    if model.causal_[name]:
        facts = [("Causal", "It is linked to no other variable, so it can be a root cause.")]
    else:
        others = listed(linked_to(model, name), 6)
        facts = [("Predictive only", f"It is linked to {others}, so its own effect is unknown.")]
    if analysis.stability is not None:
        frequency = percent(float(analysis.stability.causal_frequency[name]))
        facts.append(("Reruns", f"Causal in {frequency} of reruns."))
        if name in analysis.stability.doubt:
            facts.append(("Hidden cause", doubt_evidence(analysis.stability, name)))
    if name in (model.background or ()):
        facts.append(("Background", "You declared that nothing measured can cause it."))
    else:
        facts.append(("Influences removed", f"From it: {_partialled(model, name)}."))
    rank = int((model.importance_ > model.importance_[name]).sum()) + 1
    return [*facts, ("Importance", f"Number {rank} of {len(model.variables_)} in this cohort.")]


def _partialled(model: EEL, name: str) -> str:
    return listed(model.partialled_.get(name, ()), 12) or "nothing"
