"""The further checks in sentences and small tables: on another cohort, and without the order."""

from collections.abc import Iterator

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.knowledge import has_candidates, no_candidate
from eel_core.answers.outcome import outcome_name
from eel_core.answers.wording import listed, number, percent, signed
from eel_core.basics.phrases import counted, joined
from eel_core.basics.text import isolate
from eel_core.trust.validation import NOTABLE, Agreement, Estimate, Shift, Side, Validation

QUESTION = "Does it hold in another cohort?"
ABOUT_AGREEMENT = "Agreement shows that an answer repeats. It does not show that it is true."

_FALL = 0.03  # of discrimination
_OFF = 1.2  # a ratio of risks, or a slope, or one over either
_OFF_MEAN = 0.1  # standard deviations of a continuous outcome
_FEWEST_COMPARED, _ADVISED = 20, 100
_MOSTLY, _PARTLY = 0.8, 0.5
_FAR, _OFTEN_OUTSIDE = 2.0, 0.2

ORDER_QUESTION = "How much rests on the order?"
NOTHING_DECLARED = "You gave no order or groups, so there was nothing to drop."
ABOUT_ORDER = (
    "Only the order and groups that you gave are dropped. An answer that changes is not wrong: it "
    "is as sound as what you said. These counts are from before any repeat analyses."
)


def headline(analysis: Analysis, found: Validation) -> str:
    """The whole result in a sentence."""
    where = "In the other cohort" if found.design == "table" else "In the patients kept aside"
    if not has_candidates(analysis):
        why = no_candidate(analysis)
        return f"{why} {where}, only the background's prediction can be checked."
    slope, predicts = found.performance.slope, found.performance.ranking.verdict != "fail"
    if found.other.cases is None:  # an outcome that has only shifted is a fault of calibration
        predicts = slope is not None and slope.low > 0
    if (
        found.design == "table"
        and found.other.cases
        and found.performance.discrimination.high < 0.5
    ):
        doubt = "It does worse than chance, so check which value marks a case there."
        return f"{where}, the model does not predict the outcome. {doubt}"
    if not predicts:
        return f"{where}, the model does not predict the outcome."
    subject = "risks" if analysis.scale.has_risk else "predictions"
    fault = _fault(analysis, found) or ("not clearly off" if _is_small(found) else "about right")
    repeats = _repeats(found.agreement)
    return f"{where}, the model {_ranks(found)}. Its {subject} are {fault}. {repeats}."


def design_sentence(analysis: Analysis, found: Validation) -> str:
    def said(side: Side) -> str:
        cases = "" if side.cases is None else f", {counted(side.cases, analysis.scale.words.case)}"
        return f"{isolate(side.name)} ({counted(side.patients, 'patient')}{cases})"

    if found.design == "table":
        return f"The model of {said(found.fitted)} was tested, unchanged, on {said(found.other)}."
    return f"The analysis was repeated on {said(found.fitted)}, and tested on {said(found.other)}."


def paragraphs(analysis: Analysis, found: Validation) -> dict[str, str]:
    """The four findings, by their headings."""
    ranking = f"The {analysis.scale.words.measure} is {_interval(found.performance.discrimination)}"
    if found.at_home is not None:
        ranking += f", against {found.at_home:.2f} in the original patients"
    guess = 0 if found.other.cases is None else 0.5
    return {
        "Discrimination": f"{ranking}. A guess would score {guess}, and perfect prediction 1.",
        "Calibration": _calibration(analysis, found),
        "Measurements": _shifts(analysis, found.shifts),
        "Causes": _causes(analysis, found.agreement),
    }


def cautions(analysis: Analysis, found: Validation) -> list[str]:
    said = list(found.notes)
    if _is_small(found):
        who = "patients" + " with the outcome, or without it" * (found.other.cases is not None)
        said.append(f"With fewer than {_ADVISED} {who}, only a large fault would show.")
    if found.design == "random":
        said.append("A random part is like the rest, so it says little about other places.")
    return said


def shift_table(analysis: Analysis, shifts: tuple[Shift, ...]) -> pd.DataFrame:
    """Plain text, under its headings."""
    rows = [
        (_shifted(analysis, each), *_amounts(each), signed(each.difference), percent(each.outside))
        for each in shifts
    ]
    headings = ["Mean or share", "Original", "Other", "In standard deviations", "Out of range"]
    return pd.DataFrame(rows, columns=headings)


def fate_table(found: Agreement) -> pd.DataFrame:
    """Plain text: what a refit makes of each cause."""
    rows = []
    for fate in found.fates:
        counts = fate.patients, fate.same, fate.patients - fate.same - fate.other
        usual = f", most often {fate.usual_other}" if fate.usual_other else ""
        rows.append((fate.cause, *(f"{count:,}" for count in counts), f"{fate.other:,}{usual}"))
    return pd.DataFrame(rows, columns=["Cause", "Patients", "Same", "None", "Another"])


def _is_small(found: Validation) -> bool:
    cases, size = found.other.cases, found.other.patients
    return (size if cases is None else min(cases, size - cases)) < _ADVISED


def _ranks(found: Validation) -> str:
    there, at_home = found.performance.discrimination, found.at_home
    if at_home is not None and there.value < at_home - _FALL:
        verb = "predicts" if there.high < at_home else "may predict"
        return f"{verb} less well than in the original patients"
    if found.other.cases is not None and found.performance.ranking.verdict != "pass":
        return "predicts weakly"
    if at_home is None:
        return "predicts the outcome"
    how = "at least" if there.low > at_home else "about"
    return f"predicts {how} as well as in the original patients"


def _repeats(found: Agreement | None) -> str:
    if found is None or found.both_named < _FEWEST_COMPARED:
        return "Too few causes can be compared"
    share = found.same / found.both_named
    how = "mostly" if share >= _MOSTLY else "only partly" if share >= _PARTLY else "seldom"
    if share >= _MOSTLY and found.both_named < _PARTLY * (found.both_named + found.lost):
        return "A fresh analysis there leaves most of its causes unnamed"
    return f"A fresh analysis there {how} gives the same causes"


def _fault(analysis: Analysis, found: Validation) -> str:
    """What follows 'its risks are', if they are clearly off."""
    each = found.performance
    observed, slope = each.observed, each.slope
    if analysis.scale.has_risk:
        matters = not observed.value / _OFF <= each.predicted <= observed.value * _OFF
    else:
        spread = (observed.high - observed.low) / 4 * found.other.patients**0.5
        matters = abs(each.predicted - observed.value) > _OFF_MEAN * spread
    way = "high" if each.predicted > observed.value else "low"
    is_off, is_uneven = observed.excludes(each.predicted), each.calibration.verdict != "pass"
    if is_off and (matters or is_uneven):
        return f"too {way}"
    if slope and slope.excludes(1) and not 1 / _OFF <= slope.value <= _OFF:
        return f"too {'extreme' if slope.value < 1 else 'cautious'}"
    return "off for some patients" if is_uneven else f"a little {way}" if is_off else ""


def _interval(estimate: Estimate, form: str = ".2f") -> str:
    return f"{estimate.value:{form}} (95% interval {estimate.low:{form}} to {estimate.high:{form}})"


def _calibration(analysis: Analysis, found: Validation) -> str:
    each, scale = found.performance, analysis.scale
    by = "" if each.horizon is None else f" by {scale.time(each.horizon)}"
    means = f"prediction is {number(each.predicted)}"
    if scale.has_risk:
        means = f"predicted risk{by} is {each.predicted:.1%}"
    observed = _interval(each.observed, ".1%" if scale.has_risk else ".4g")
    means = f"The mean {means}, and the observed {observed}."
    if each.slope is None:
        return f"{means} The model predicts the same for everyone."
    return f"{means} The slope is {_interval(each.slope)}, where 1 is ideal."


def _shifts(analysis: Analysis, shifts: tuple[Shift, ...]) -> str:
    if not shifts:
        return "None can be compared."
    largest = f"{_shifted(analysis, shifts[0])}, from {' to '.join(_amounts(shifts[0]))}"
    moved = sum(abs(each.difference) >= NOTABLE for each in shifts)
    sentence = f"{moved or 'None'} of the {len(shifts)} {'differ' if moved > 1 else 'differs'} by "
    sentence += f"{NOTABLE} standard deviations or more. The largest shift is in {largest}."
    far = [
        _shifted(analysis, each)
        for each in shifts
        if each.level is None and (abs(each.difference) > _FAR or each.outside > _OFTEN_OUTSIDE)
    ]
    return sentence + (f" Check the units of {listed(far)}." if far else "")


def _shifted(analysis: Analysis, shift: Shift) -> str:
    label = analysis.recipe.label(shift.variable)
    return isolate(label if shift.level is None else f"{label} = {shift.level}")


def _amounts(shift: Shift) -> list[str]:
    shown = number if shift.level is None else "{:.1%}".format
    return [shown(shift.fitted), shown(shift.other)]


def _causes(analysis: Analysis, found: Agreement | None) -> str:
    if found is None:
        return "They were not compared, because no fresh analysis could be made there."
    everyone = f"{counted(found.patients, 'patient')} {outcome_name(analysis).having}"
    if not (both := found.both_named):
        return f"Of the {everyone}, none gets a cause from both the model and a fresh analysis."
    sentences = [
        f"This and a fresh analysis both name a cause for {both:,} of the {everyone}. It is the "
        f"same for {percent(found.same / both)} of them, where chance would give "
        f"{percent(min(found.by_chance / both, 1))}."
    ]
    if found.both_firm:
        share = percent(found.same_firm / found.both_firm)
        sentences.append(f"Where both are firm ({found.both_firm:,}), {share} agree.")
    if alone := found.lost + found.gained:
        sentences.append(f"For {alone:,} more, only one of them names a cause.")
    return " ".join([*sentences, *_shaky(found)])


def order_findings(analysis: Analysis) -> list[tuple[str, Agreement]]:
    """A few sentences on each thing that was dropped, with the counts behind them."""
    reliance = analysis.reliance
    both = {"order": reliance.without_order, "groups": reliance.without_groups} if reliance else {}
    return [(_without(analysis, name, found), found) for name, found in both.items() if found]


def _shaky(found: Agreement) -> list[str]:
    """Names the causes that most of their patients lose, which an overall share would hide."""
    causes = [f"{each.cause} ({each.same:,} of {each.patients:,})" for each in found.shaky]
    return [f"Fewer than half keep {listed(causes, 4)}."] if causes else []


def lesser_changes(regrouped: int, firm_before: int, firm_after: int) -> Iterator[str]:
    """What else differs between two runs, where the cause itself stays."""
    if regrouped:
        yield f"For {regrouped:,}, it stays but its group gains or loses members."
    # The counts are from before any reruns, so the totals would differ from the Cohort page's.
    if gain := firm_after - firm_before:
        more = f"{abs(gain):,} {'more' if gain > 0 else 'fewer'}"
        yield f"{more} {'answer is' if abs(gain) == 1 else 'answers are'} firm."


def _without(analysis: Analysis, dropped: str, found: Agreement) -> str:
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
    return " ".join([said, *_shaky(found), *lesser])
