"""What a column's name and label say about time."""

import re
from enum import IntEnum

from eel_core.tables.sampling import per_column
from eel_core.tables.table import Column
from eel_core.tables.titles import is_titled, mentions, parts, titles

_WORDS = {
    "time": re.compile(
        r"times?|days?|weeks?|wks?|months?|mos|mths?|years?|yrs?|len|length|duration|dur|span"
        r"|period|interval|elapsed|tte|zeit|dauer|tage|monate|jahre|temps|dur[eé]e|jours"
        r"|mois|tiempo|d[ií]as|meses|tempo|giorni|mesi"
    ),
    "watch": re.compile(
        r"follow(ed)?|fol|fup?|surv(ival|ived)?|cens(or(ed|ing)?)?|obs(erved|ervation)?|os|pfs"
        r"|dfs|rfs|efs|dss|event|death|died|relapse|recurrence|rec|progression|risk|exit|person"
        r"|[io]nstudy|contact|seen|alive|suivi|seguimiento|(nach)?beobachtungs?|[uü]berlebens?"
    ),
    "letter": re.compile(r"t|tt[a-z]?"),
    "plain": re.compile(
        r"up|in|of|to|at|on|or|the|from|since|until|till|last|total|overall|free|under|end|number"
        r"|baseline|entry|enrol+ment|randomi[sz]ation|interview|exam|date|study|de|d|m|y"
    ),
}
_CERTAIN = re.compile(
    r"time( in)?( days| months| years)?|follow ?up|(.* )?permth( .*)?"
    r"|(fu|surv|survival|follow ?up|os|pfs|dfs|rfs|event|cens(or)?) ?(time|days|months|years)( .*)?"
)
_GLUED = re.compile(r"\w*(time|days|months|years|yrs)\b|\btime")
_LEADING_TO = re.compile(r"\b(to|until|till|free)\b")
_STAY = re.compile(r"(.* )?(los|length of (\w+ )?stay|(hospital|icu) (stay|days))( .*)?")
_AT_A_TIME = re.compile(r"\d ?[^\W\d]|\bt\d|^(?!.*\b(to|follow\w*)\b).*\bsince\b")
"""As in "risk at 10 years", "T4 at follow-up" and "years since relapse"."""
_OF_OTHER_USE = re.compile(r"(fol|rec|risk|person|contact|event|relapse|recurrence) ?\d*")
_AGE_AT_END = re.compile(
    r"\bage (at )?(exit|end|death|event|cens\w*|last|follow ?up)\b|\b(exit|death|censor\w*) age\b"
)
_LIFE = re.compile(r"\bage|age\b|gestat|pregnan")


class Naming(IntEnum):
    """From no word of time to words that can mean only follow-up."""

    NONE = 0
    OF_SOMETHING = 1
    """As "duration of diabetes" and "prothrombin time" are."""
    BARE = 2
    """Only words of time or of observation: "span", "days", "OS"."""
    FOLLOW_UP = 3


@per_column
def naming(column: Column) -> Naming:
    """How plainly a numeric column is called follow-up. A label outweighs a vague name."""
    if column.kind != "number":
        return Naming.NONE
    name, *label = map(_naming, titles(column))
    if name == Naming.FOLLOW_UP and column.words != "time":
        return name
    return label[0] if label and label[0] else name


def is_stay(column: Column) -> bool:
    """Whether the column is named as the length of a stay in hospital."""
    return column.kind == "number" and is_titled(column, _STAY)


def is_age_at_end(column: Column) -> bool:
    """Whether the column is named as the age at the event, or at the end of observation."""
    return mentions(column, _AGE_AT_END)


def shares_subject(times: Column, events: Column) -> bool:
    """Whether both are named for one thing: "rfstime" and "rfsstat", or "t2" and "d2"."""
    first, second = (_subjects(each) for each in (times, events))
    return bool(first & second)


def leads_to(times: Column, events: Column) -> bool:
    """Whether the column is named as the time until the other: "days to stroke" and "stroke"."""
    is_until = any(map(_LEADING_TO.search, titles(times)))
    return is_until and naming(times) > Naming.NONE and shares_subject(times, events)


def _naming(title: str) -> Naming:
    kinds = parts(re.sub(r"\b([io]n) study", r"\1study", title), _WORDS)
    is_plain = "other" not in kinds and not _AT_A_TIME.search(title)
    has_time = bool(kinds & {"time", "letter"})
    if _CERTAIN.fullmatch(title) or (is_plain and has_time and "watch" in kinds):
        return Naming.FOLLOW_UP
    if is_plain and kinds & {"time", "watch"} and not _OF_OTHER_USE.fullmatch(title):
        return Naming.BARE
    is_timed = (has_time or _GLUED.search(title)) and not _LIFE.search(title)
    return Naming.OF_SOMETHING if is_timed else Naming.NONE


def _subjects(column: Column) -> set[str]:
    bare = re.sub(r"time|days|months|years|stat(us)?|event|cens(or)?", " ", column.words)
    words = re.findall(r"[^\W\d]{2,}|\d+", bare)
    return {word for word in words if not _WORDS["plain"].fullmatch(word)}
