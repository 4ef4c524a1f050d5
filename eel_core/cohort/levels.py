"""What a category's words say: which of them mean the same, and whether they form a scale."""

import re
from collections.abc import Sequence

from eel_core.tables.table import fold

_SYNONYMS = (
    ("no|n|false|0|0.0", "yes|y|true|1|1.0"),
    ("female|f|woman|women", "male|m|man|men"),
)
_NONE = "none|no|nil|absent|never|negative|neg|normal|not at all|asymptomatic"
_SCALES = (
    (
        *(_NONE, "trace|minimal|very mild", "mild|slight|light|minor|a little", "moderate"),
        *("moderately severe", "severe|marked|heavy|major", "very severe|very heavy"),
        "extreme|critical|profound",
    ),
    (
        "never( smoked)?|no|non|none",
        "(former(ly)?|ex|past|previous(ly)?)( smoked)?|quit|stopped",
        "occasional(ly)?|some days",
        "current(ly)?|active|smoke[rs]|smoking|yes|daily",
    ),
    (
        *("none|no|absent", "very low", "low(er)?|below (normal|average)"),
        *("medium|med|mid(dle)?|moderate|intermediate|normal|average", "borderline( high)?"),
        *("elevated|raised|above (normal|average)", "high(er)?|upper"),
        "very high|well above normal",
    ),
    (
        *("never|no|none", "rare(ly)?|seldom", "sometimes|occasional(ly)?"),
        *("often|frequent(ly)?|regular(ly)?", "usually|very often", "always|daily"),
    ),
    ("never|none", "yearly", "monthly", "weekly", "daily"),
    ("very (poor|bad)", "poor|bad", "fair|average|moderate", "good", "very good", "excellent"),
    ("strongly disagree", "disagree", "neutral|neither.*", "agree", "strongly agree"),
    ("underweight", "(normal|healthy)( weight)?", "overweight", "obese|obesity", "morbidly obese"),
    ("none|sedentary|inactive", "light|low", "moderate", "active|vigorous|high", "very active"),
    ("none", "small", "medium|moderate", "large", "very large"),
    (
        *("none", "primary|elementary", "secondary|high school", "some college"),
        *("tertiary|college|university|bachelor'?s?", "master'?s?|(post ?)?graduate", "phd"),
    ),
    ("well", "moderate(ly)?", "poor(ly)?", "undifferentiated"),
)
_FILLER = re.compile(r" ?smoker$| (drinker|risk|pain|activity|differentiated)$")
_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi")
_STAGE = re.compile(
    r"(?:stage|grade|class|level|nyha|ecog|asa|ckd|gold|tertile|quartile|quintile|p?[tn]|[fgq])?"
    r"[ _]?(?P<step>\d|iv|vi?|i{1,3})(?P<part>[a-d]?)"
)
_BAND = re.compile(
    r"(?P<below><=?|≤|under|below|less than|up to)? ?(?P<above>>=?|≥|over|above|more than)? ?"
    r"[\[(]?(?P<start>\d+(\.\d+)?)(\+|( ?[-\u2013,] ?| to )\d+(\.\d+)?[\])]?)?( [^\d]*)?"
)


def meanings(levels: Sequence[str]) -> list[int] | None:
    """0 or 1 for each level, if all are spellings of no and yes, or all of female and male."""
    for pair in _SYNONYMS:
        known = {word: side for side, words in enumerate(pair) for word in words.split("|")}
        if all(fold(level) in known for level in levels):
            return [known[fold(level)] for level in levels]
    return None


def in_order(levels: Sequence[str]) -> tuple[str, ...] | None:
    """The levels from least to most, if each has a place of its own on one known scale."""
    folded = [fold(level) for level in levels]
    words = [re.sub("[-_]", " ", level) for level in folded]
    words = [_FILLER.sub("", word) or word for word in words]
    rankings: list[Sequence[object]] = [[_place(word, each) for word in words] for each in _SCALES]
    rankings += [[_stage(level) for level in folded], [_band(level) for level in folded]]
    for ranks in rankings:
        if None not in ranks and len(set(ranks)) == len(levels):
            return tuple(level for _, level in sorted(zip(ranks, levels, strict=True)))
    return None


def _place(word: str, scale: Sequence[str]) -> int | None:
    return next((place for place, step in enumerate(scale) if re.fullmatch(step, word)), None)


def _stage(level: str) -> tuple[int, str] | None:
    """As in "Stage IIb", "T3" or "3a"."""
    if not (parts := _STAGE.fullmatch(level)):
        return (-1, "") if re.fullmatch(_NONE, level) else None
    step = parts["step"]
    return int(step) if step.isdigit() else _ROMAN.index(step), parts["part"]


def _band(level: str) -> tuple[float, int] | None:
    """As in "<40", "40-59 years" or "60+", and a dipstick's "negative", "trace", "1+"."""
    if not (parts := _BAND.fullmatch(level)):
        lowest = _place(level, (_NONE, "trace"))
        return None if lowest is None else (-1.0, lowest)
    return float(parts["start"]), bool(parts["above"]) - bool(parts["below"])
