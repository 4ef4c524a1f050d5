"""What was concluded about a column that may not be a cause, and how the user is told."""

from collections.abc import Mapping
from dataclasses import dataclass

from eel_core.basics.errors import Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.tables.findings import Finding

OVERRULE = "If it is not, make it a measurement."


@dataclass(frozen=True)
class Verdict:
    """A sure verdict sets a column aside. An unsure one keeps it, and asks."""

    kind: str
    """"follow-up", "outcome", "sampling", "site", "date" or "administration"."""
    what: str
    """What the column is or may be: "a survey's weight"."""
    why: str
    """If sure, why that is no cause. If not, what was seen."""
    is_sure: bool = True

    @property
    def reason(self) -> str:
        """Why the column is set aside."""
        return f"{self.what[0].upper()}{self.what[1:]}, {self.why}. {OVERRULE}"


def verdict_findings(verdicts: Mapping[str, Verdict]) -> list[Finding]:
    """The offer of a time for the outcome, the questions, and a note on sampling."""
    findings = []
    for name, verdict in sorted(verdicts.items()):
        if verdict.is_sure and verdict.kind == "follow-up":
            text = f"Column {quoted(name)} is follow-up time, so it was set aside"
            remedy = Remedy("To analyse the time to the event, make it the outcome's time.", "time")
            findings.append(Finding("follow-up", text, remedy, (name,)))
        elif not verdict.is_sure:
            findings.append(_question(name, verdict, verdict.kind == "follow-up"))
    sampling = sorted(n for n, each in verdicts.items() if each.is_sure and each.kind == "sampling")
    if sampling:
        text = (
            f"The survey's design was set aside: {named(sampling)}. The analysis is unweighted, so "
            "it describes these patients and not the population that they were drawn from"
        )
        findings.append(Finding("unweighted", text, columns=tuple(sampling)))
    return findings


def _question(name: str, verdict: Verdict, can_be_time: bool) -> Finding:
    text = f"Is {quoted(name)} {verdict.what}? It is analysed as a cause, but {verdict.why}"
    remedy = Remedy("If it is,")
    if can_be_time:
        remedy = remedy.then("make it the outcome's time", "time").then("or")
    remedy = remedy.then("ignore it.", "ignore").then("If not, make it a measurement.", "measure")
    kind = "maybe follow-up" if can_be_time else "maybe not a cause"
    return Finding(kind, text, remedy, (name,), warning=True)
