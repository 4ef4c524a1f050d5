"""What a code's column is called, which codes a user means, and which restate a diagnosis."""

import re
from collections.abc import Collection, Sequence
from fnmatch import translate

import pandas as pd
from rapidfuzz import fuzz, process

from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, quoted
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.names import meanings
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.tables.table import fold, words_of

LOINC = re.compile(r"\d{1,6}-\d")
_TAG = re.compile(rf"(?i)(?:\s*{word_pattern('records', 'tag').pattern})+$")
# RxNorm writes "24 HR Metformin hydrochloride 500 MG Extended Release Oral Tablet".
_INGREDIENT = re.compile(
    r"(?:[^\s\d]*\d\S* (?:(?:HR|ML|ACTUAT|DAY) )?)*\W*(?P<name>\w.*?)(?: [\d(\[].*)?"
)
_ICD_9, _ICD_10 = r"(?:^ICD9 |ICD//9//)(\w{3})", r"(?m)^([A-Z]\d\d)[.\w]{0,5}$"
_LONGEST_NAME = 200
_NEAREST = 5


def column_name(kind: str, name: str, standard: str) -> str | None:
    """A name that the clinical map knows, where there is one. Codes of one name share a column."""
    if kind in ("birth", "contact"):
        return None
    name = " ".join(name[:_LONGEST_NAME].split()) or standard
    if kind == "test" and LOINC.fullmatch(standard) and (found := meanings(standard)):
        return found[0].name
    if kind == "drug" and (parts := _INGREDIENT.fullmatch(name)):
        words = (word for word in re.findall(r"[^\W\d]{5,}", name) if _is_treatment(word))
        return next(words, parts["name"]).capitalize()
    return "Death" if kind == "death" else _TAG.sub("", name) or name


def _is_treatment(word: str) -> bool:
    return any(clinical_map().states[each.end.state].kind == "treatment" for each in meanings(word))


def is_identifying(name: str) -> bool:
    """Whether an observation is a person's name, address or number."""
    patterns = word_pattern("records", "identifying"), word_pattern("people", "personal")
    return any(each.fullmatch(words_of(name)) for each in patterns)


def find_event(codes: pd.DataFrame, wanted: str) -> list[str]:
    """The events with this name or code. In "E11*|*diabetes*", * is any text and | joins choices.

    Where a choice fits diagnoses, it means only those, and it means tests only if it fits no other.
    """

    def plain(text: str) -> str:
        return fold(text).replace(".", "")  # I20.9 is I209

    offered, found = codes[codes["column"].notna()], set[str]()
    if (offered["column"] == wanted).any():
        return [wanted]
    sources = offered["sources"].dropna().str.strip().str.split("\n").explode()
    spellings = pd.concat([sources, *(offered[e] for e in ("code", "standard", "column", "name"))])
    spellings = spellings.map(plain)
    ranks = offered["kind"].map({"diagnosis": 0, "test": 2}).fillna(1)
    for choice in wanted.split("|"):
        pattern = re.compile(translate(re.sub(r"([\[?])", r"[\1]", plain(choice))))
        fits = offered.index.isin(spellings.index[spellings.map(pattern.match).notna()])
        found.update(offered["column"][fits & (ranks == ranks[fits].min())])
    return sorted(found)


def nearest(choices: pd.DataFrame, wanted: str, setting: str) -> str:
    """The one event that has these words. If there are several, or none, the user is asked."""
    titles = (choices["event"] + " " + choices["code"]).map(words_of)
    alike = choices
    for word in words_of(wanted).split() or ["\0"]:
        alike = alike[titles[alike.index].str.contains(rf"\b{re.escape(word)}")]
    if len(alike) == 1 and set(words_of(wanted).split()) <= set(titles[alike.index[0]].split()):
        return str(alike["event"].iloc[0])
    if len(alike) > 1:
        advice = "Name one, or take several: * stands for any text, and | joins names or codes."
        problem = f"Which event is {quoted(wanted)}? It could be {_tally(alike)}."
        raise InputError(problem, Remedy(advice, setting, str(alike["event"].iloc[0])))
    # A short name, such as "I", is a part of nearly any.
    names = choices["event"].map(fold).str.pad(len(wanted), "right", "_")
    near = process.extract(fold(wanted), names, scorer=fuzz.WRatio, limit=_NEAREST)
    others = choices.loc[[at for _, _, at in near]]
    problem = f"The records have no event {quoted(wanted)}. The nearest are {_tally(others)}."
    raise InputError(problem, Remedy("Give a name or a code.", setting))


def _tally(choices: pd.DataFrame) -> str:
    pairs = zip(choices["event"], choices["patients"], strict=True)
    return listed(f"{quoted(name)} ({counted(count, 'patient')})" for name, count in pairs)


def related(codes: pd.DataFrame, outcome: Sequence[str], common: Collection[str]) -> list[str]:
    """The diagnoses that may be the outcome by another name.

    They share its ICD category, or one name holds the other's words, or they are `common` and the
    clinical map takes them for the same finding.
    """
    if not outcome:
        return []
    written = codes["sources"].fillna(codes["standard"])
    ninth, tenth = codes["code"].str.extract(_ICD_9)[0], written.str.extract(_ICD_10)[0]
    category, is_own = ninth.fillna(tenth), codes["column"].isin(outcome)
    others = codes["column"][codes["kind"].isin(("diagnosis", "event")) & ~is_own].dropna()
    found = set(others[category.isin(category[is_own].dropna())])
    ends = {each.end for title in outcome for each in meanings(title)[:1]}
    theirs = list(filter(None, map(_telling_words, outcome)))
    for name in set(others):
        words, is_mapped = _telling_words(name), ends and name in common
        is_within = words and any(words <= each or each <= words for each in theirs)
        if is_within or (is_mapped and any(each.end in ends for each in meanings(name)[:1])):
            found.add(name)
    return sorted(found)


def _telling_words(name: str) -> set[str]:
    return set(words_of(name).split()).difference(word_list("records", "slight"))
