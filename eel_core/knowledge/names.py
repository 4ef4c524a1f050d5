"""From a column's name or label to the entries of the map that it may mean."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from rapidfuzz import process
from rapidfuzz.distance import OSA

from eel_core.knowledge.clinical import ClinicalMap, End, clinical_map
from eel_core.knowledge.words import word_list

Words = tuple[str, ...]

_LONGEST = 200
_SPELT_OUT = str.maketrans(
    {
        "μ": "u",
        "ß": "ss",
        "%": " percent ",
        "<": " low ",
        "≤": " low ",
        ">": " high ",
        "≥": " high ",
    }
    | {"\N{GREEK SMALL LETTER GAMMA}": " gamma ", "\N{GREEK SMALL LETTER ALPHA}": " alpha "}
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_CODING = re.compile(r"=|^[\d\W]*$")  # "(1 = yes)", "(0-10)"
_HYPER_OR_HYPO = ("hyp", "hip", "ip")  # two letters apart, and opposites
_ONE_SLIP, _TWO_SLIPS, _SAME_START = 7, 12, 3  # letters


@dataclass(frozen=True)
class Meaning:
    """One thing that a name may mean."""

    end: End
    """What a higher value, or a yes, shows."""
    measurement: str = ""
    """Its key, unless the name is that of a finding."""
    unit: str = ""
    """The one of the measurement's units that the name gives."""

    @property
    def name(self) -> str:
        known = clinical_map()
        entry = known.measurements.get(self.measurement)
        return entry.name if entry else known.finding(self.end)


def meanings(title: str, unit: str = "") -> list[Meaning]:
    """The likeliest first. Every word of `title` must be accounted for: "weight loss" is none."""
    return _index(clinical_map()).meanings(title, unit)


def split_words(text: str, camel: bool = False) -> Words:
    """Without case, accents or punctuation. With `camel`, "HighBP" is two words."""
    text = text[:_LONGEST]
    if camel:
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    text = unicodedata.normalize("NFKD", text).casefold().translate(_SPELT_OUT)
    if not text.isascii():
        text = "".join(each for each in text if not unicodedata.combining(each))
        text = re.sub(r"([\u4e00-\u9fff]+)", r" \1 ", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", text))


@cache
def _index(known: ClinicalMap) -> "_Index":
    return _Index(known)


class _Index:
    def __init__(self, known: ClinicalMap) -> None:
        self._known, self._filler = known, set(word_list("matching", "filler"))
        self._sides = dict.fromkeys(word_list("matching", "low"), -1)
        self._sides |= dict.fromkeys(word_list("matching", "high"), 1)
        self._telling = {*word_list("matching", "negations"), *word_list("matching", "telling")}
        self._whole: dict[str, list[Meaning]] = defaultdict(list)
        self._bare: dict[str, list[Meaning]] = defaultdict(list)
        self._vocabulary = self._filler | set(self._sides)
        for key, measurement in known.measurements.items():
            self._add(measurement.names, Meaning(measurement.shows, key))
        for key, state in known.states.items():
            for side, names in state.findings.items():
                self._add(names, Meaning(End(key, side)))
        self._units = {_unit_key(u) for each in known.measurements.values() for u in each.units}
        self._units |= set(word_list("matching", "units"))
        self._long_words: dict[str, list[str]] = defaultdict(list)
        for word in sorted(self._vocabulary):
            self._long_words[word[:_SAME_START]].append(word)

    def meanings(self, title: str, unit: str) -> list[Meaning]:
        inside = [each for each in _BRACKETS.findall(title[:_LONGEST]) if not _CODING.search(each)]
        units = [each for each in inside if _unit_key(each) in self._units or _is_ratio(each)]
        remarks = [each for each in inside if each not in units]
        outside = _BRACKETS.sub(" ", title[:_LONGEST])
        found = self._of(title) if inside else []
        found = found or self._of(" ".join([outside, *remarks]))
        if remarks and not found:
            # "Alanine aminotransferase (ALT)" says one thing twice; "Glucose (urine)" does not.
            again = [{each.end for each in self._of(remark)} for remark in remarks]
            found = [each for each in self._of(outside) if all(each.end in ends for ends in again)]
        stated = [_unit_key(each) for each in (*units, unit)]
        found = [self._in_unit(each, stated) for each in found]
        return [each for each in found if each.unit] or found

    def _add(self, names: Words, meaning: Meaning) -> None:
        for name in names:
            words = split_words(name)
            self._vocabulary.update(words)
            bare = self._without_filler(words)
            if self._telling.intersection(words).difference(bare):
                bare = words
            for key in _keys(words):
                self._whole[key].append(meaning)
            for key in _keys(bare) if bare != words and len("".join(bare)) > 2 else ():
                self._bare[key].append(meaning)

    def _of(self, title: str) -> list[Meaning]:
        spellings = dict.fromkeys((split_words(title), split_words(title, camel=True)))
        for correct in (False, True):
            for words in spellings:
                for rest, unit in self._endings(self._corrected(words) if correct else words):
                    if found := self._named(rest) or self._qualified(rest):
                        return [self._in_unit(each, [unit]) for each in found]
        return []

    def _endings(self, words: Words) -> Iterator[tuple[Words, str]]:
        """The words whole, then without a closing unit, then without a reading's number."""
        yield words, ""
        for cut in range(max(len(words) - 6, 1), len(words)):
            if (unit := _unit_key(" ".join(words[cut:]))) in self._units:
                yield words[:cut], unit
                words = words[:cut]
                break
        rest = words
        while rest and (rest[-1].isdigit() or rest[-1] in ("st", "nd", "rd", "th")):
            rest = rest[:-1]
            if len("".join(rest)) > 2:  # "x1" and "p38" are no readings
                yield rest, ""

    def _named(self, words: Words) -> list[Meaning]:
        is_negated = words[:1] and words[0] in word_list("matching", "negations")
        bare = words if is_negated else self._without_filler(words)
        places = ((self._whole, words), (self._whole, bare), (self._bare, bare))
        found = (each for index, key in places for k in _keys(key) for each in index.get(k, ()))
        return list(dict.fromkeys(found))

    def _qualified(self, words: Words) -> list[Meaning]:
        """ "Low potassium" and "vitamin D deficiency" are findings, named for a measurement."""
        words = _affixes_apart(words)
        sides = {self._sides[word] for word in words if word in self._sides}
        rest = tuple(word for word in words if word not in self._sides)
        if len(sides) != 1:
            return [] if sides else self._named(rest)
        side, found = sides.pop(), []
        for each in self._named(rest):
            state = self._known.states[each.end.state]
            if each.measurement and side * each.end.side in state.findings:
                found.append(Meaning(End(each.end.state, side * each.end.side)))
            elif not each.measurement and each.end.side == side:
                found.append(each)
        return found

    def _without_filler(self, words: Words) -> Words:
        """A letter after "vitamin" or "hepatitis" is no filler, and those stand last."""
        kept = (word for word in words[:-1] if word not in self._filler)
        return (*kept, *(word for word in words[-1:] if word == "a" or word not in self._filler))

    def _corrected(self, words: Words) -> Words:
        return tuple(map(self._nearest, words))

    def _nearest(self, word: str) -> str:
        """A slip is forgiven in a long word, if it begins rightly and only one word is near."""
        if word in self._vocabulary or len(word) < _ONE_SLIP:
            return word
        near = process.extract(
            word,
            self._long_words.get(word[:_SAME_START], ()),
            scorer=OSA.distance,
            score_cutoff=1 + (len(word) >= _TWO_SLIPS and not word.startswith(_HYPER_OR_HYPO)),
            limit=2,
        )
        is_clear = near and (len(near) == 1 or near[0][1] < near[1][1])
        return near[0][0] if is_clear else word

    def _in_unit(self, meaning: Meaning, stated: list[str]) -> Meaning:
        if meaning.unit or not meaning.measurement:
            return meaning
        units = self._known.measurements[meaning.measurement].units
        return replace(meaning, unit=next((u for u in units if _unit_key(u) in stated), ""))


def _keys(words: Words) -> tuple[str, ...]:
    """Run together, so that "uricacid" is "uric acid"; and sorted, in the singular."""
    if not words:
        return ()
    if all(map(str.isdigit, words)):
        return ("-".join(words),)  # a LOINC code
    singular = (word.removesuffix("s") if len(word) > 4 else word for word in words)
    return "".join(words), " ".join(sorted(singular)) + " "


def _unit_key(unit: str) -> str:
    key = "".join(word for word in split_words(unit) if word not in ("per", "a", "x", "e"))
    return key.replace("mcg", "ug").replace("iu", "u").replace("pct", "percent")


def _is_ratio(text: str) -> bool:
    """Something for each litre, or the like, is a unit even if the map lacks it."""
    return bool(re.fullmatch(r"[^/]{0,16}/\s?(\w?l|mm3|m2|g|min.*)", text.strip(), re.IGNORECASE))


def _affixes_apart(words: Words) -> Words:
    """The words, with those that Chinese writes as part of a name standing by themselves."""
    apart = []
    for word in words:
        for kind in () if word.isascii() else ("filler", "low", "high"):
            for affix in sorted(word_list("matching", f"{kind}_affixes"), key=len, reverse=True):
                if (rest := word.removeprefix(affix).removesuffix(affix)) != word:
                    apart += [kind] * (kind != "filler")
                    word = rest
        apart += [word] * bool(word)
    return tuple(apart)
