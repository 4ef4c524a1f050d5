"""Age, sex and other background: the typical patient from whom the bars run."""

from eel_core.answers.outcome import level_title
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.wording import in_sentence, listed, percent
from eel_core.basics.phrases import time_span
from eel_core.basics.text import isolate
from eel_core.knowledge.words import age_or_sex, is_age_in_years, word_list, word_pattern
from eel_core.model.verdict import Reason
from eel_core.tables.table import words_of

_SEX_FLAG = word_pattern("people", "sex_flag")
_IS_FEMALE = {
    **dict.fromkeys(word_list("people", "read_as_female"), True),
    **dict.fromkeys(word_list("people", "read_as_male"), False),
}
_ADULT, _OLDEST = 18, 120
_LAST_FERTILE = 55


def typical_patient(answer: PatientAnswer) -> str:
    """What follows 'a typical': 'woman of 62', or no more than the table's words bear out."""
    entering = "" if answer.entry is None else f" entering at {time_span(answer.entry)}"
    return _by_background(answer) + entering


def _by_background(answer: PatientAnswer) -> str:
    age, (sex, female) = _age(answer), _sex(answer)
    years = None if age is None else int(age.amount or 0)
    who = "patient"
    if female is not None:
        who = (("man", "woman"), ("boy", "girl"))[years is not None and years < _ADULT][female]
    others = [part for part in answer.background if part not in (age, sex)]
    if others:
        is_short = len(others) == 1 and len(others[0].label.split()) <= 2
        is_whole = is_short and not (sex and female is None)
        alike = isolate(in_sentence(others[0].label)) if is_whole else "background"
        return f"{who}{f' of {years}' if age else ''} with this {alike}"
    if sex and female is None:
        return f"{f'{years}-year-old' if age else who} of this sex"
    return who + (f" of {years}" if age else "")


def ruled_out(answer: PatientAnswer) -> tuple[str, ...]:
    """The findings of the map that someone of this sex and age cannot have."""
    age, female = _age(answer), _sex(answer)[1]
    lists = [] if female is None else ["of_men" if female else "of_women"]
    lists += ["of_fertile_years"] * bool(age and (age.amount or 0) > _LAST_FERTILE)
    return tuple(finding for name in lists for finding in word_list("patient", name))


def background_words(answer: PatientAnswer) -> str:
    """'age and sex', or nothing where there is no background."""
    known = {"age": _age(answer), "sex": _sex(answer)[0]}
    if any(part not in known.values() for part in answer.background):
        return "background"
    return listed([word for word, part in known.items() if part])


def totals(answer: PatientAnswer, brevity: int = 0) -> str:
    """This patient's total against the starting point. Each step of `brevity` drops some words."""
    lead = level_title(answer.scale, answer.outcome)
    if brevity > 2:
        lead = "Predicted" if answer.continuous else f"Risk{answer.scale.by}"
    who = f"for a typical {typical_patient(answer)}" + " in this study" * (brevity == 0)
    if brevity > 1:
        who = "typically"
    own, typical = answer.levels
    if not answer.beyond:
        return f"{lead}: {own} {who}."
    if answer.reason is Reason.NOT_IN_TABLE:
        what = answer.outcome.noun if answer.continuous else f"the risk{answer.scale.by}"
        lead = f"The measured causes probably understate {what}"
    elif answer.scale.kind.has_classes and brevity <= 2:  # the patient may have it already
        share = f"Of people with these results, {own} {answer.outcome.have}"
        return f"{share}, against {typical} {who}."
    return f"{lead}: {own}, against {typical} {who}."


def about_totals(answer: PatientAnswer) -> str:
    """How to take the two totals."""
    background = background_words(answer)
    said = [answer.scale.about_risks, "The typical patient has average measurements"]
    said[1] += f", and this patient's {background}." if background else "."
    if (share := answer.case_share) is not None:
        said.append(f"So their risk is not the share of all patients {answer.outcome.having}")
        said.append(f"({percent(share)}).")
    if answer.signs:
        said.append("Neither figure counts the signs.")
    return " ".join(said).lstrip()


def _age(answer: PatientAnswer) -> Contribution | None:
    """Only an age that is plainly in years."""
    for part in answer.background:
        in_years = part.unit.lower() in ("", "y", "yr", "yrs", "year", "years")
        is_age = any(is_age_in_years(words_of(each)) for each in (part.label, part.name))
        if is_age and in_years and not part.imputed and 1 <= (part.amount or 0) <= _OLDEST:
            return part
    return None


def _sex(answer: PatientAnswer) -> tuple[Contribution | None, bool | None]:
    """The column of sex, and whether this is a woman: None where the table only gives a code."""
    for part in answer.background:
        # A flag such as 'male' or 'is female' says in its name which sex it asks about.
        words = part.label.lower().split() if _SEX_FLAG.fullmatch(part.label) else []
        asked = next((_IS_FEMALE[word] for word in words if word in _IS_FEMALE), None)
        if asked is not None or age_or_sex(words_of(part.label), "mention") == "sex":
            female = _IS_FEMALE.get(part.measured.lower())
            if asked is not None and part.measured in ("yes", "no", "1", "0"):
                female = asked == (part.measured in ("yes", "1"))
            return part, None if part.imputed else female
    return None, None
