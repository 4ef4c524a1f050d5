"""What a code's column is called, which codes a user means, and which restate a diagnosis."""

import re
from collections.abc import Iterable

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
_ICD_CATEGORY = r"^(?:ICD9 (\w{3})|([A-Z]\d\d)[.\w]{0,5}$)"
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


def find_event(codes: pd.DataFrame, wanted: str) -> pd.Series:
    """The codes that are called so. In "E11*|*diabetes*", * is any text and | joins choices."""
    offered = codes[codes["column"].notna()]

    def plain(text: str) -> str:
        return fold(text).replace(".", "")  # I20.9 is I209

    found = pd.Series(False, codes.index)
    for choice in [wanted] if (offered["column"] == wanted).any() else wanted.split("|"):
        for field in ("code", "standard", "column", "name"):
            pattern = ".*".join(map(re.escape, re.split(r"\*+", plain(choice), maxsplit=3)))
            fits = offered[field].map(plain).map(re.compile(pattern).fullmatch).notna()
            found[fits.index[fits]] = True
    return found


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
    near = process.extract(
        fold(wanted), choices["event"].map(fold), scorer=fuzz.WRatio, limit=_NEAREST
    )
    others = choices.loc[[at for _, _, at in near]]
    problem = f"The records have no event {quoted(wanted)}. The nearest are {_tally(others)}."
    raise InputError(problem, Remedy("Give a name or a code.", setting))


def _tally(choices: pd.DataFrame) -> str:
    pairs = zip(choices["event"], choices["patients"], strict=True)
    return listed(f"{quoted(name)} ({counted(count, 'patient')})" for name, count in pairs)


def related(codes: pd.DataFrame, own: pd.Series, among: Iterable[str]) -> list[str]:
    """Of these columns, the diagnoses that are the outcome by another name.

    They share its ICD category or its finding on the map, or one name holds the other's words.
    """
    parts = (codes[each].str.extract(_ICD_CATEGORY) for each in ("code", "standard"))
    category = pd.concat(parts, axis=1).bfill(axis=1).iloc[:, 0]
    is_open = codes["kind"].isin(("diagnosis", "event")) & codes["column"].isin(list(among))
    found = set(codes["column"][is_open & category.isin(category[own].dropna())])
    titles = set(codes["column"][own])
    ends = {each.end for title in titles for each in meanings(title)[:1]}
    theirs = list(filter(None, map(_telling_words, titles)))
    for name in set(codes["column"][is_open]):
        words = _telling_words(name)
        is_within = words and any(words <= each or each <= words for each in theirs)
        if is_within or (ends and any(each.end in ends for each in meanings(name)[:1])):
            found.add(name)
    return sorted(found)


def _telling_words(name: str) -> set[str]:
    return set(words_of(name).split()).difference(word_list("records", "slight"))
