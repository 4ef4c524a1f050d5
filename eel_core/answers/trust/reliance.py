"""How much rests on the order and the groups that the user gave?"""

from collections.abc import Iterator

from eel_core.analysis import Analysis
from eel_core.answers.outcome import outcome_name
from eel_core.answers.wording import listed, percent
from eel_core.basics.phrases import counted, joined
from eel_core.trust.validation import Agreement

QUESTION = "How much rests on the order?"
NOTHING_DECLARED = "You gave no order or groups, so there was nothing to drop."
ABOUT = (
    "Only your stages and groups are dropped. Background stays first, and roles, arrows and the "
    "map's own order and groups stay. An answer that changes is not wrong: it is as sound as what "
    "you declared. Answers are compared before any reruns."
)


def findings(analysis: Analysis) -> list[tuple[str, Agreement]]:
    """A few sentences on each thing that was dropped, with the counts behind them."""
    if (reliance := analysis.reliance) is None:
        return []
    both = (("order", reliance.without_order), ("groups", reliance.without_groups))
    return [(_sentences(analysis, name, found), found) for name, found in both if found]


def shaky_sentence(found: Agreement) -> list[str]:
    """Names the causes that most of their patients lose, which an overall share would hide."""
    causes = [f"{each.cause} ({each.same:,} of {each.patients:,})" for each in found.shaky]
    return [f"Fewer than half keep {listed(causes, 4)}."] if causes else []


def lesser_changes(regrouped: int, firm_before: int, firm_after: int) -> Iterator[str]:
    """What else differs between two runs, where the cause itself stays."""
    if regrouped:
        yield f"For {regrouped:,}, it stays but its group gains or loses members."
    if firm_before != firm_after:
        yield f"Firm answers go from {firm_before:,} to {firm_after:,}."


def _sentences(analysis: Analysis, dropped: str, found: Agreement) -> str:
    everyone = f"{counted(found.patients, 'patient')} {outcome_name(analysis).having}"
    said = f"Without your {dropped}, no answer changes among the {everyone}."
    if found.changed:
        ways = {"to another cause": found.both_named - found.same, "to none": found.lost}
        ways["from none"] = found.gained
        said = (
            f"Without your {dropped}, the answer changes for "
            f"{percent(found.changed / found.patients)} of the {everyone}: "
            f"{joined([f'{count:,} {way}' for way, count in ways.items() if count], 3)}."
        )
    lesser = lesser_changes(found.regrouped, found.firm_before, found.firm_after)
    return " ".join([said, *shaky_sentence(found), *lesser])
