"""From a column's name or label to the entries of the map that it may mean.

Every word of a name must be accounted for: as part of one of the map's names, or as one of the
words around it that `words/matching.toml` lists.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import filterfalse
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from eel_core.knowledge.clinical import ClinicalMap, End, clinical_map
from eel_core.knowledge.words import word_list, word_pattern, word_table

Words = tuple[str, ...]

_LONGEST = 200
_SYMBOLS = {"%": "percent", "‰": "permille", "<": "low", "≤": "low", ">": "high", "≥": "high"}
_SYMBOLS |= {"\N{GREEK SMALL LETTER GAMMA}": "gamma", "\N{GREEK SMALL LETTER ALPHA}": "alpha"}
_SPELT_OUT = str.maketrans({"μ": "u"} | {symbol: f" {word} " for symbol, word in _SYMBOLS.items()})
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_WORD = re.compile(r"[\u4e00-\u9fff]+|[^\W\d_\u4e00-\u9fff]+|\d+")
_PLAIN = re.compile(r"[a-zA-Z ]{0,200}")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_ELISION = re.compile(r"\b[dl]['\u2019](?=\w\w)", re.IGNORECASE)  # "taux d'hémoglobine"
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_CODING = re.compile(r"=|^[\d\W]*$")  # "(1 = yes)", "(0-10)"
_PER_VOLUME = re.compile(r"[^/]{0,20}/\s?(\w?l|mm3|m2|g|min.*|volume)", re.IGNORECASE)
_CUT_OFF = r"(?<= ){}(?= \d)"  # between a name and a number: "LT4" is a drug
_HYPER_OR_HYPO = ("hyp", "hip", "ip")  # two letters apart, and opposites
_ONE_TYPO, _TWO_TYPOS, _SAME_START = 7, 12, 3  # letters
_LONGEST_UNIT = 6  # words
_TAKEN, _OF_THE_BODY = ("treatment", "habit"), ("body", "disease")


class Meaning(NamedTuple):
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
    """The likeliest first. "Weight loss" has none, since "loss" is left over."""
    return _reader().meanings(title[:_LONGEST], unit)


def split_words(text: str) -> Words:
    """Without case, accents or punctuation."""
    if _PLAIN.fullmatch(text):  # as most of the map's names are
        return tuple(text.lower().split())
    text = _ELISION.sub(" ", text[:_LONGEST])
    if not text.isascii():
        text = "".join(filterfalse(unicodedata.combining, unicodedata.normalize("NFKD", text)))
    return tuple(_WORD.findall(text.casefold().translate(_SPELT_OUT)))


class _Index:
    """The map's names, in any order of words and with any filler."""

    def __init__(self, known: ClinicalMap) -> None:
        self._filler = set(word_list("matching", "filler"))
        self._telling = set(word_list("matching", "telling"))
        self._movable = set(word_list("matching", "around_ratios"))
        self._whole: dict[str, list[Meaning]] = defaultdict(list)
        self._bare: dict[str, list[Meaning]] = defaultdict(list)
        self.vocabulary = set(self._filler)
        entries = [(e.names, Meaning(e.shows, key)) for key, e in known.measurements.items()]
        ratios = {meaning for names, meaning in entries if names[0].endswith(" ratio")}
        for key, state in known.states.items():
            entries += [(names, Meaning(End(key, side))) for side, names in state.findings.items()]
        every = [(at, name, meaning) for names, meaning in entries for at, name in enumerate(names)]
        # A name that two entries share more likely means the one that lists it sooner.
        for _, name, meaning in sorted(every, key=lambda each: each[0]):
            self._add(split_words(name), meaning, meaning in ratios)
            if not name.isascii() and (spelt_out := name.translate(_UMLAUTS)) != name:
                self._add(split_words(spelt_out), meaning, meaning in ratios)

    def __contains__(self, word: str) -> bool:
        return word in self.vocabulary or word in self._whole

    def find(self, words: Words) -> list[Meaning]:
        """A name that the map has word for word keeps its filler: "serum albumin"."""
        bare = self._without_filler(words)
        found = self._look_up(self._whole, words) if bare != words else []
        found = found or self._look_up(self._whole, bare) + self._look_up(self._bare, bare)
        return list(dict.fromkeys(found))

    def _add(self, words: Words, meaning: Meaning, is_ratio: bool) -> None:
        self.vocabulary.update(words)
        places, bare = [(self._whole, words)], self._without_filler(words)
        if bare != words and len("".join(bare)) > 2 and self._telling.isdisjoint(words):
            places.append((self._bare, bare))
        for index, each in places:
            index[self._joined(each)].append(meaning)
            if not is_ratio:
                index[_in_any_order(each)].append(meaning)

    def _look_up(self, index: dict[str, list[Meaning]], words: Words) -> list[Meaning]:
        # "Hemoglobin A" is not the Spanish "hemoglobina".
        is_apart = len(words) == 2 and len(words[0]) > 6 and len(words[1]) == 1
        joined = [] if is_apart else index.get(self._joined(words), [])
        return joined + index.get(_in_any_order(words), [])

    def _joined(self, words: Words) -> str:
        """So that "uricacid" is "uric acid". A LOINC code keeps its dash."""
        if not self._movable.isdisjoint(words):
            words = tuple(sorted(words, key=lambda word: word * (word in self._movable)))
        return ("-" if all(map(str.isdigit, words)) else "").join(words)

    def _without_filler(self, words: Words) -> Words:
        """A closing "a" is no filler: "vitamin A", "MCQ160A"."""
        kept = tuple(filterfalse(self._filler.__contains__, words))
        return (*kept, "a") if words[-1:] == ("a",) else kept


class _Reader:
    """Takes a title apart: its brackets, its unit, a reading's number, and "low" or "high"."""

    def __init__(self) -> None:
        self._known = known = clinical_map()
        self._index = _Index(known)
        self._sides = dict.fromkeys(word_list("matching", "low"), -1)
        self._sides |= dict.fromkeys(word_list("matching", "high"), 1)
        self._quantities = {
            _in_any_order(split_words(state.name)): Meaning(End(key, 1), key)
            for key, state in known.states.items()
            if state.is_quantity
        }
        units = {unit for each in known.measurements.values() for unit in each.units}
        self._units = {*map(_unit_key, units), *word_list("matching", "units")} - {""}
        self._long_words: dict[str, list[str]] = defaultdict(list)
        for word in sorted({*self._index.vocabulary, *self._sides}):
            self._long_words[word[:_SAME_START]].append(word)

    def meanings(self, title: str, unit: str) -> list[Meaning]:
        inside = [each.strip() for each in _BRACKETS.findall(title) if not _CODING.search(each)]
        units = [e for e in inside if _unit_key(e) in self._units or _PER_VOLUME.fullmatch(e)]
        remarks = [each for each in inside if each not in units]
        outside = _BRACKETS.sub(" ", title)
        found = (
            (self._of(title) if inside else [])
            or self._of(" ".join([outside, *remarks]))
            or self._said_twice([*re.split(r"(?i)[ _]or[ _]", outside), *remarks])
        )
        for stated in (*units, unit):
            found = self._in_unit(found, _unit_key(stated))
        return [each for each in found if each.unit] or found

    def _said_twice(self, parts: list[str]) -> list[Meaning]:
        """As "Alanine aminotransferase (ALT)" does, and "Glucose (urine)" does not."""
        found = self._of(parts[0]) if len(parts) > 1 else []
        for part in parts[1:] if found else ():
            ends = {each.end for each in self._of(part)}
            found = [each for each in found if each.end in ends]
        return found

    def _of(self, title: str) -> list[Meaning]:
        for words in self._spellings(title):
            for rest, unit in self._endings(words):
                if found := self._in_unit(self._with_extras(rest), unit):
                    return found
        return []

    def _spellings(self, title: str) -> Iterator[Words]:
        """As it is written, with "HighBP" as two words, and then with unknown words mended."""
        spellings = []
        for words in dict.fromkeys((split_words(title), split_words(_CAMEL_CASE.sub(" ", title)))):
            words = _replaced(words, word_pattern("matching", "coding"))
            words = _replaced(words, word_pattern("matching", "below"), "low", _CUT_OFF)
            words = _replaced(words, word_pattern("matching", "above"), "high", _CUT_OFF)
            spellings.append(words)
            yield words
        for words in spellings:
            mended = tuple(e for word in words for e in self._apart(word) or [self._nearest(word)])
            if mended not in spellings:
                yield mended

    def _endings(self, words: Words) -> Iterator[tuple[Words, str]]:
        """The words whole, then without a closing unit, then without a reading's number."""
        yield words, ""
        unit = ""
        for cut in range(max(len(words) - _LONGEST_UNIT, 1), len(words)):
            if (key := _unit_key(" ".join(words[cut:]))) in self._units:
                words, unit = words[:cut], key
                yield words, unit
                break
        while words and (words[-1].isdigit() or words[-1] in ("st", "nd", "rd", "th")):
            words = words[:-1]
            if len(words) > 1 and words[-1] in word_list("matching", "occasions"):
                yield words[:-1], unit
            if len("".join(words)) > 2:  # "x1" and "p38" are no readings
                yield words, unit

    def _with_extras(self, words: Words) -> list[Meaning]:
        """Some words are filler beside one kind of thing, and change the meaning of another."""
        if found := self._named(words):
            return found
        taken = _replaced(words, word_pattern("matching", "using"))
        for rest in dict.fromkeys((taken, _replaced(taken, word_pattern("matching", "medicine")))):
            if rest != words and (found := self._of_kind(self._named(rest), _TAKEN)):
                return found
        rest = _replaced(words, word_pattern("matching", "of_findings"))
        found = self._named(rest) if rest != words else []
        return [each for each in self._of_kind(found, _OF_THE_BODY) if not each.measurement]

    def _named(self, words: Words) -> list[Meaning]:
        """One of the map's names, or a finding that is named for one: "low potassium"."""
        found = self._index.find(words)
        sides = {self._sides[word] for word in words if word in self._sides}
        if found or len(sides) != 1:
            return found
        side, rest = sides.pop(), tuple(word for word in words if word not in self._sides)
        named = self._index.find(rest)
        if quantity := self._quantities.get(_in_any_order(rest)):
            named.append(quantity)
        for each in named:
            state = self._known.states[each.end.state]
            # "Exercise" is an amount, and "anaemia" is not.
            is_amount = each.measurement or (state.kind == "habit" and each.end.side == 1)
            end = End(each.end.state, side * each.end.side if is_amount else each.end.side)
            if end.side in state.findings and (is_amount or end.side == side):
                found.append(Meaning(end))
        return list(dict.fromkeys(found))

    def _of_kind(self, found: list[Meaning], kinds: Words) -> list[Meaning]:
        return [each for each in found if self._known.states[each.end.state].kind in kinds]

    def _apart(self, word: str, depth: int = 2) -> Words:
        """The known words that this one is made of, if any."""
        if word in self._index:
            return (word,)
        for rest, meant in _without_an_affix(word) if depth else ():
            if parts := self._apart(rest, depth - 1):
                return (*parts, meant)
        return ()

    def _nearest(self, word: str) -> str:
        """A typo is forgiven in a long word, if it begins rightly and only one word is near."""
        if len(word) < _ONE_TYPO:
            return word
        if word.endswith("ic") and (noun := word[:-1] + "a") in self._index:
            return noun  # "hypocalcaemic"
        near = process.extract(
            word,
            self._long_words.get(word[:_SAME_START], ()),
            scorer=OSA.distance,
            score_cutoff=1 + (len(word) >= _TWO_TYPOS and not word.startswith(_HYPER_OR_HYPO)),
            limit=2,
        )
        is_clear = near and (len(near) == 1 or near[0][1] < near[1][1])
        return near[0][0] if is_clear else word

    def _in_unit(self, found: list[Meaning], stated: str) -> list[Meaning]:
        """Each with the unit, where it has that one, less those that the unit rules out."""
        if not stated:
            return found
        # The "C" of "protein C" is no unit, and "Diabetes (years)" is a duration.
        is_telling = len(stated) == 1 or stated.endswith(word_list("matching", "periods"))
        kept = []
        for each in found:
            entry = self._known.measurements.get(each.measurement)
            keys = {unit: _unit_key(unit) for unit in entry.units} if entry else {}
            own = [unit for unit in keys if keys[unit] == stated]
            own += [unit for unit in keys if len(stated) > 3 and keys[unit].startswith(stated)]
            if own or not (is_telling and self._of_kind([each], _OF_THE_BODY)):
                kept.append(each._replace(unit=each.unit or next(iter(own), "")))
        return kept


_reader = cache(_Reader)


def _in_any_order(words: Words) -> str:
    """Sorted, and in the singular. The closing space keeps it from being a joined name."""
    return " ".join(sorted([w.removesuffix("s") if len(w) > 4 else w for w in words])) + " "


def _replaced(words: Words, old: re.Pattern[str], new: str = "", place: str = r"\b{}\b") -> Words:
    return tuple(re.sub(place.format(old.pattern), new, " ".join(words)).split())


def _without_an_affix(word: str) -> Iterator[tuple[str, str]]:
    """What is left of a word, and what the part that was taken off stands for."""
    for table, remove in (
        (word_table("matching", "suffixes"), word.removesuffix),
        (word_table("matching", "prefixes"), word.removeprefix),
    ):
        for meant, affixes in table.items():
            for rest in map(remove, affixes):
                if rest != word and (len(rest) > 1 or not rest.isascii()):
                    yield rest, meant


def _unit_key(unit: str) -> str:
    key = "".join(word for word in split_words(unit) if word not in ("per", "a", "x", "e"))
    return key.replace("mcg", "ug").replace("iu", "u").replace("pct", "percent")
