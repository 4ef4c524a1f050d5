"""How much rests on the order and the groups that the user gave?"""

from dataclasses import replace

from eel_core.analysis import Analysis, analyse
from eel_core.answers.cohort.summary import sides
from eel_core.answers.outcome import outcome_name
from eel_core.answers.trust.agreement import agreement, shaky_sentence
from eel_core.answers.wording import percent
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, joined
from eel_core.basics.progress import Progress, silent
from eel_core.trust.validation import Agreement, Reliance

QUESTION = "How much rests on the order?"
NOTHING_DECLARED = "You gave no order or groups, so there was nothing to drop."
ABOUT = (
    "Only your stages and groups are dropped. Background stays first, and roles, arrows and the "
    "map's own order and groups stay. An answer that changes is not wrong: it is as sound as what "
    "you declared. Answers are compared before any reruns."
)


def declarations(analysis: Analysis) -> list[str]:
    """Which of "order" and "groups" the user gave."""
    return [name for name in ("order", "groups") if getattr(analysis.settings.method, name)]


def check_order(analysis: Analysis, progress: Progress = silent) -> Reliance:
    """Run the analysis again without the order, and without the groups, and compare the answers."""
    cohort, explanation, settings = analysis.cohort, analysis.explanation, analysis.settings
    if cohort is None or explanation is None:
        raise InputError(
            "Dropping the order needs the patients, and this analysis was saved without them."
        )
    dropped, found = declarations(analysis), {}
    for done, name in enumerate(dropped):

        def told(fraction: float, _: str, done: int = done, name: str = name) -> None:
            progress((done + fraction) / len(dropped), f"Refitting without the {name}")

        method = settings.method
        method = replace(method, order=()) if name == "order" else replace(method, groups=())
        refit = analyse(cohort, replace(settings, method=method), told)
        cases = cohort.diagnosis.index[sides(analysis)[0]]
        found[name] = agreement(analysis, explanation, refit, cases)
    return Reliance(found.get("order"), found.get("groups"))


def findings(analysis: Analysis) -> list[tuple[str, Agreement]]:
    """A few sentences on each thing that was dropped, with the counts behind them."""
    if (reliance := analysis.reliance) is None:
        return []
    both = (("order", reliance.without_order), ("groups", reliance.without_groups))
    return [(_sentences(analysis, name, found), found) for name, found in both if found]


def _sentences(analysis: Analysis, dropped: str, found: Agreement) -> str:
    everyone = f"{counted(found.patients, 'patient')} {outcome_name(analysis).having}"
    sentences = [f"Without your {dropped}, no answer changes among the {everyone}."]
    if found.changed:
        ways = [
            f"{count:,} {verbs[count == 1]} {what}"
            for count, verbs, what in (
                (found.both_named - found.same, ("get", "gets"), "another cause"),
                (found.lost, ("are", "is"), "left without one"),
                (found.gained, ("gain", "gains"), "one"),
            )
            if count
        ]
        sentences = [
            f"Without your {dropped}, the answer changes for "
            f"{percent(found.changed / found.patients)} of the {everyone}. Of those, "
            f"{joined(ways, 3)}."
        ]
    sentences += shaky_sentence(found)
    if found.regrouped:
        sentences.append(f"For {found.regrouped:,}, it stays but its group gains or loses members.")
    if found.firm_before != found.firm_after:
        sentences.append(f"Firm answers go from {found.firm_before:,} to {found.firm_after:,}.")
    return " ".join(sentences)
