"""The open link that matters most, in plain sentences."""

from eel_core.analysis import Analysis
from eel_core.answers.analysis.run_comparison import cause_label
from eel_core.answers.outcome import outcome_name
from eel_core.answers.root_causes import is_continuous
from eel_core.basics.phrases import counted
from eel_core.trust.open_links import OpenLinks, Side


def side_label(analysis: Analysis, side: Side) -> str:
    """A list of members is bracketed, or it would run into the other side."""
    label = cause_label(analysis, side)
    return label if len(side) == 1 or label in (analysis.model.named_groups_) else f"({label})"


def link_sentences(analysis: Analysis, links: OpenLinks) -> tuple[str, str]:
    """The finding, and what it rests on."""
    if not links.tried:
        if not analysis.model.graph_.number_of_edges():
            return "No link is open.", "There is nothing to settle."
        return (
            "No open link is left that an arrow could settle.",
            "The others are within a group, have a known direction, or are suspected.",
        )
    who = counted(links.compared, "sampled patient" if links.sampled else "patient")
    who += "" if is_continuous(analysis) else f" {outcome_name(analysis).having}"
    tried = ""
    if len(links.tried) < links.open:
        tried = f" Of {links.open} open links, the {len(links.tried)} likeliest were tried."
    if (link := links.weightiest) is None:
        most = links.tried[0].changed
        changes = f"at most {most}" if most else "none"
        return (
            f"No open link {'that was tried ' * bool(tried)}makes much difference.",
            f"Reversing one changes the answer for {changes} of {who}.{tried}",
        )
    return (
        f"Does {side_label(analysis, link.one)} come before {side_label(analysis, link.other)}?",
        f"The data cannot tell, and the answer differs for about {link.changed} of {who}.{tried}",
    )
