"""Columns as a clinician reads them: their labels, values, units and usual ranges.

Results are divided into parts: each group whole, and each variable outside the groups.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import once
from eel_core.answers.wording import in_sentence, listed, number, roughly, with_unit
from eel_core.basics.text import isolate
from eel_core.cohort import Recipe
from eel_core.estimator import EEL
from eel_core.knowledge.matching import Match
from eel_core.knowledge.table_map import Placement
from eel_core.knowledge.words import age_or_sex, word_pattern
from eel_core.model.plausibility import Doubt
from eel_core.tables.table import words_of

_YES_NO: dict[object, str] = {0: "no", "0": "no", 1: "yes", "1": "yes"}
_TWO_GROUPS = word_pattern("measurements", "two_groups")
_SEX_FLAG = word_pattern("people", "sex_flag")
_UNDERSCORE = re.compile(r"(?<=[^\W_])_(?=[^\W_])")
_AS_WRITTEN = re.compile(r"([A-Z]{2,4}|[A-Z][a-z]{4,}|[a-z]{9,}|eGFR|HbA1c)( \(.*)?")
_NO_UNIT = ("ratio", "fraction")
_POWER = re.compile(r"\^(\d+)")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def plain_labels(recipe: Recipe) -> dict[str, str]:
    """What to call each variable when its value, and so its unit, stands beside it."""
    plain = {}
    for name in recipe.columns:
        measure, exam = recipe.exam_of(name)
        label, unit = recipe.labels.get(measure, measure), recipe.units.get(name)
        if unit:
            label = re.sub(rf"(?<=\S)\s*[(\[]{re.escape(unit)}[)\]]$", "", label)
        plain[name] = label if " " in label else _UNDERSCORE.sub(" ", label)
        plain[name] += f" (exam {exam})" * bool(exam)
    uses = Counter(plain.values())
    return {name: each if uses[each] == 1 else recipe.label(name) for name, each in plain.items()}


@once
def full_labels(analysis: Analysis) -> dict[str, str]:
    """The same, with the map's name in place of a bare code: "Hypertension" for `htn`."""
    plain = plain_labels(analysis.recipe)
    said = dict(plain)
    for name, label in plain.items():
        match, (words, bracket, note) = placement_of(analysis, name).match, label.partition(" (")
        code = name.partition(" (")[0]
        is_code = " " not in code and words == code.replace("_", " ")
        if match and is_code and not _says_what_yes_is(analysis, name, match):
            said[name] = match.name + bracket + note
    uses = Counter(said.values())
    return {name: label if uses[label] == 1 else plain[name] for name, label in said.items()}


def _says_what_yes_is(analysis: Analysis, name: str, match: Match) -> bool:
    """As "male" or "never_smoked" does, which "Sex" or "Smoking" would not."""
    values = analysis.recipe.steps.get(name) or analysis.recipe.levels.get(name, ())
    is_sex = _SEX_FLAG.fullmatch(words_of(name)) or age_or_sex(words_of(name), "mention") == "sex"
    is_other = match.side != 1 or bool(is_sex)
    return len(values) == 2 and is_other and name.lower() != match.name.lower()


@once
def short_labels(analysis: Analysis) -> dict[str, str]:
    """As `full_labels`, but a word or an abbreviation that a clinician would write stays."""
    full, plain = full_labels(analysis), plain_labels(analysis.recipe).items()
    return {name: each if _AS_WRITTEN.fullmatch(each) else full[name] for name, each in plain}


def part_label(analysis: Analysis, name: str) -> str:
    """What a variable or a group is called. A group without a name goes by its members."""
    model, labels = analysis.model, short_labels(analysis)
    if name in model.named_groups_:
        return name
    return listed([labels[each] for each in model.groups_.get(name, (name,))])


def labelled(analysis: Analysis, names: Iterable[str], most: int = 6) -> str:
    """Columns by their full labels, as a list in a sentence."""
    return listed([analysis.recipe.label(name) for name in names], most)


def members_by_part(model: EEL) -> dict[str, tuple[str, ...]]:
    """Every part's variables, groups first. Each variable is in exactly one."""
    grouped = {name for members in model.groups_.values() for name in members}
    return model.groups_ | {name: (name,) for name in model.variables_ if name not in grouped}


def group_of(model: EEL, name: str) -> str | None:
    return next((group for group, members in model.groups_.items() if name in members), None)


def lacks_basis(model: EEL) -> set[str]:
    """The candidates that nothing puts before the outcome. Linked or not, they may be signs."""
    basis = model.basis_
    return set(basis.index[basis.isna()]).difference(model.background_)


def linked_to(model: EEL, *names: str) -> tuple[str, ...]:
    """The other variables that an open link joins to any of these, the strongest first."""
    edges = sorted(model.graph_.edges(names, data="strength"), key=lambda edge: -edge[2])
    return tuple(dict.fromkeys(other for _, other, _ in edges if other not in names))


def is_category(model: EEL, name: str) -> bool:
    """Whether a variable's values are levels, and not amounts."""
    return name in model.levels_ or model.kinds_[name] == "yes/no"


def spoken(analysis: Analysis, name: str, value: object) -> str:
    """One value of any column, in original units. A flag's is yes or no."""
    if isinstance(value, bool | np.bool_):
        return _YES_NO[value]
    if value not in _YES_NO:
        return number(value)
    model, recipe, words = analysis.model, analysis.recipe, words_of(name)
    values = recipe.levels.get(name) or recipe.steps.get(name, ())
    if name in model.variables_:
        names_two_groups = age_or_sex(words, "mention") == "sex" or _TWO_GROUPS.search(words)
        if model.kinds_[name] not in ("yes/no", "computed") or names_two_groups:
            return number(value)
        values = model.levels_[name] if name in model.levels_ else model.ranges_.loc[name]
    is_flag = {_YES_NO.get(each) for each in values} == {"no", "yes"}
    return _YES_NO[value] if is_flag else number(value)


def unit_of(analysis: Analysis, name: str) -> str:
    """The table's own, or else the one that the map is sure of."""
    match = placement_of(analysis, name).match
    if name in analysis.recipe.units or match is None or match.unit in _NO_UNIT:
        return analysis.recipe.units.get(name, "")
    unit = _POWER.sub(lambda power: power[1].translate(_RAISED), match.unit)
    return "\N{MULTIPLICATION SIGN}" * unit[:1].isdigit() + unit


def doubt_clause(analysis: Analysis, doubt: Doubt, recorded: Mapping[str, object]) -> str:
    """'no living adult has MCV 680 fL', from one patient's values in their original units."""
    labels = short_labels(analysis)

    def said(name: str) -> str:
        reading = with_unit(number(recorded[name]), unit_of(analysis, name))
        return f"{isolate(in_sentence(labels[name]))} {isolate(reading)}"

    return doubt.clause(said)


def placement_of(analysis: Analysis, name: str) -> Placement:
    """A column that no map has seen is placed nowhere."""
    found = analysis.model.map_
    return found[name] if found and name in found else Placement(name, "unknown", "", "")


def bases_of(analysis: Analysis, names: Sequence[str]) -> list[str]:
    """Why a cause of these columns may be believed. With no map, the user vouches for it."""
    model = analysis.model
    if model.grounds_ is None:
        return ["yours"]
    return model.grounds_.bases(names, model.fitted_.overview, model.outcome_scale_.kind)


@dataclass(frozen=True)
class Norm:
    """How one value stands to what the map expects. By default the map says nothing."""

    usual: str = ""
    """The textbook's range: '15 to 150'."""
    side: int = 0
    """-1 below it and 1 above. Where there is none, at the cohort's ends, or a finding present."""
    times: float = 1.0
    """By what factor it is beyond that limit."""
    state_side: int = 0
    """The end of its state that it shows. A high creatinine is low kidney function."""
    impossible: bool = False

    @property
    def word(self) -> str:
        """'low' or 'high' by the textbook, and otherwise nothing."""
        return ("", "high", "low")[self.side] if self.usual else ""

    @property
    def usually(self) -> str:
        return self.usual and f"usually {self.usual}"


def read_norm(placement: Placement, recorded: object) -> Norm:
    """`recorded` is in the column's own unit."""
    match = placement.match
    if match is None or match.common is None:
        return Norm()
    low, high = match.common
    if isinstance(recorded, float) and not match.codes:
        amount = round(recorded, 10)  # it may have been through a logarithm
    else:
        amount = float(match.numbers(pd.Series([recorded]))[0])
    side = (amount > high) - (amount < low)
    lesser, greater = sorted((amount, high if side > 0 else low))
    least, most = match.possible or (-math.inf, math.inf)
    usual = ""
    if match.usual:
        first, last = map(roughly, match.usual)
        usual = f"{first} to {last}" if match.usual[0] else f"up to {last}"
    return Norm(
        usual=usual,
        side=side,
        times=(greater / lesser if lesser > 0 else math.inf) if side else 1.0,
        state_side=side * match.side,
        impossible=amount < least or amount > most,
    )
