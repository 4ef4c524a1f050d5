"""The checks that only advise: on a cohort's size, its categories, and each variable's values."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from eel_core.basics.arrays import MOST_STEPS, Flags, Floats, Integers, steps
from eel_core.basics.errors import Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.cohort.categories import is_often_zero, meanings, plain_categories
from eel_core.cohort.dependence import giveaway_findings, level_giveaway_findings, near_dependence
from eel_core.cohort.diagnosis import UNDECIDED
from eel_core.cohort.rows import group_sizes
from eel_core.cohort.settings import CohortSettings
from eel_core.cohort.variables import Variables
from eel_core.outcome import OutcomeKind
from eel_core.tables import hints
from eel_core.tables.missing import codes_among, likely_codes, value_key
from eel_core.tables.sampling import SAMPLE_ROWS, per_column, remembered, sample_rows
from eel_core.tables.table import Column, Finding, declaring, spell

_ROWS_FOR_A_VARIABLE = 10
_CASES_FOR_A_VARIABLE = 5
_FEWEST_IN_A_LEVEL = 5
_UNKNOWN_CODES = (7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 999, 9999)
_FEW_VALUES = 15
_HEAVY_TIES = 0.2
_STRONG_SKEW = 2.0
_FEWEST_ROWS = 30
_USUAL_CODES = (-9999, -999, -99, -9, -8, -7, -1, 0, 99, 888, 999, 9999, 99999)
_KINDS = {
    "two": "Analysed as two categories:",
    "ordered": "Analysed as ordered categories:",
    "words": "Analysed as unordered categories:",
    "codes": "Analysed as ordered numbers:",
    "zeros": "Zero is taken as a real amount in",
}
# What is found, what to do, and any setting that does it.
_FAULTS: dict[str, tuple[str, ...]] = {
    "few values": (
        f"Few different values ({_FEW_VALUES} or fewer), which weakens the tests",
        "If they are codes, make the column background or ignore it.",
    ),
    "long numbers": (
        "Long whole numbers that nearly all differ, as record numbers do",
        "If they are not measurements, ignore them.",
        "ignore",
    ),
    "ties": (
        "Many patients share one value, which weakens the tests",
        "If that value stands for 'not measured', declare it a missing code.",
    ),
    "often zero": (
        "Many patients have none, which weakens the tests",
        "Zero is kept as a real amount. The auto and flexible methods allow for it.",
    ),
    "skew": (
        "Strongly skewed, so a few patients may drive the result",
        "Consider the log transform.",
        "log",
    ),
    "spike": (
        "One value is far commoner than any other, as a filled-in average is",
        "If it stands for 'not measured', declare it a missing code.",
    ),
    "zeros": (
        "Many zeros in a measurement that cannot be zero",
        "If 0 stands for 'not measured', declare it a missing code.",
        "missing_codes",
    ),
    "none": (
        "The word 'none' among amounts was read as missing",
        "If it means zero, write 0 in the file.",
    ),
}


def check_variables(
    variables: Variables,
    fitted: pd.DataFrame,
    keep: Flags,
    rows: Integers,
    settings: CohortSettings,
) -> list[Finding]:
    """`fitted` is in the model's units, and `keep` marks the table's rows that are explained."""
    outcomes, kind, background = variables.outcomes, settings.kind, list(variables.background)
    diagnosis, recorded = outcomes.diagnosis, variables.recorded
    size = _size_findings(diagnosis[keep & ~np.isnan(diagnosis)], fitted.shape[1], kind)
    if fitted.shape[1] > MAX_VARIABLES:  # the fit's own check counts the columns that it keeps
        names = [name for name in fitted if name in variables.examined]
        size, fitted, recorded = [], fitted[names], recorded[names]
    keep = keep & ~outcomes.further
    columns = {name: variables.assignments[name].column for name in fitted}
    some = fitted.iloc[sample_rows(len(fitted))]
    numeric = recorded.select_dtypes("number")
    giveaways = giveaway_findings(numeric.iloc[outcomes.sample], diagnosis[outcomes.sample], kind)
    # A large table's search includes the rows that gaps cost, so that its result can be kept
    # when another column changes.
    searched = ~outcomes.further if len(keep) > SAMPLE_ROWS else keep
    outliers = _outlier_findings([columns[n] for n in sorted(numeric)], searched, rows, settings)
    variable = some.drop(columns=background, errors="ignore")
    if not settings.flexible:
        shapes = _value_findings(variable, columns, _awkward_shapes)
        return [*size, *giveaways, *outliers, *near_dependence(some.dropna()), *shapes]
    # The flexible method copes with skew, ties and computed columns by itself.
    # A sample would miss a rare level, so columns of few values are counted in full.
    few = [n for n in fitted if n not in numeric or columns[n].distinct <= 2 * MOST_STEPS]
    tallied = few if len(fitted) > SAMPLE_ROWS else list(fitted)
    told = {name for finding in giveaways for name in finding.columns}
    others = recorded[[name for name in tallied if name not in told]]
    kept = np.flatnonzero(keep)
    measured = numeric.drop(columns=background, errors="ignore").iloc[kept[sample_rows(len(kept))]]
    return [
        *_kind_findings(variable, columns),
        *size,
        *giveaways,
        *level_giveaway_findings(others, diagnosis, kind),
        *_level_findings(fitted[tallied], columns),
        *outliers,
        *_value_findings(measured, columns, _recording_faults),
    ]


def _size_findings(fitted: Floats, variables: int, kind: OutcomeKind) -> list[Finding]:
    """A warning if the cohort can be fitted but is small."""
    for noun, size in ({"row": len(fitted)} | group_sizes(fitted, kind)).items():
        each = _ROWS_FOR_A_VARIABLE if noun == "row" else _CASES_FOR_A_VARIABLE
        if size < each * variables:
            found = f"{counted(size, noun)} for {counted(variables, 'variable')}"
            text = f"Only {found}, fewer than {each} for each"
            remedy = "Expect unstable answers. Add patients, or ignore the least relevant columns."
            return [Finding("size", text, remedy, warning=True)]
    return []


# Categories and codes.


def _kind_findings(measured: pd.DataFrame, columns: Mapping[str, Column]) -> Iterator[Finding]:
    """A note for each kind of variable that is not a plain number, so that a wrong guess shows."""
    kinds = {name: _kind(measured[name], columns[name]) for name in sorted(measured)}
    for kind, opening in _KINDS.items():
        names = tuple(name for name in kinds if kinds[name] == kind)
        if names and kind == "codes":
            advice = "If a column's codes only name groups, mark it unordered."
            remedy = Remedy(advice, "unordered", names[0])
            yield Finding("ordered codes", f"{opening} {named(names)}", remedy, names)
        elif names and kind == "ordered":
            orders = (f"{quoted(n)} ({' < '.join(measured[n].cat.categories)})" for n in names)
            yield Finding("categories", f"{opening} {'; '.join(orders)}", columns=names)
        elif names:
            yield Finding("categories", f"{opening} {named(names)}", columns=names)


def _kind(values: pd.Series, column: Column) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        if len(values.cat.categories) == 2:
            return "two"
        return "ordered" if values.cat.ordered else "words"
    found = steps(values.to_numpy())
    if len(found) == 2:
        return "two"
    if found and (len(found) <= hints.MOST_CODES or np.ptp(found) < MOST_STEPS):
        return "codes"
    return "zeros" if is_often_zero(values.to_numpy()) and not hints.is_never_zero(column) else ""


def _level_findings(fitted: pd.DataFrame, columns: Mapping[str, Column]) -> Iterator[Finding]:
    """Merged spellings, levels that few patients have, and levels that may mean "not known"."""
    rare, unsure = {}, {}
    for name in sorted(fitted):
        counts = _level_counts(fitted[name])
        # A likely code has a warning of its own.
        codes, doubted = likely_codes(columns[name]), _unsure_levels(fitted[name])
        unsure[name] = [level for level in doubted if level not in codes]
        few = [level for level, count in counts.items() if count < _FEWEST_IN_A_LEVEL]
        rare[name] = [level for level in few if level not in (*doubted, *codes)]
        if counts and columns[name].kind != "number":
            written = list(plain_categories(columns[name]).categories)
            if len(written) != len(counts) == len(set(meanings(written) or ())):
                text = f"In column {quoted(name)}, {named(written)} were read as {named(counts)}"
                yield Finding("spelling", text, columns=(name,))
    if names := tuple(name for name in unsure if unsure[name]):
        text = f"Values that may mean 'not known' are analysed as they stand: {_levels(unsure)}"
        remedy = declaring(unsure, "If they do, declare them missing codes.")
        yield Finding("unsure levels", text, remedy, names, warning=True)
    if names := tuple(name for name in rare if rare[name]):
        text = f"A category has fewer than {_FEWEST_IN_A_LEVEL} patients in {named(names)}"
        advice = (
            "They are kept, but little can be learnt about such a category. "
            "If it is a slip, correct it, or join it to another in the file."
        )
        yield Finding("rare levels", text, advice, names, _levels(rare), warning=True)


def _level_counts(values: pd.Series) -> dict[str, int]:
    """The patients in each category. Ordered numbers borrow from their neighbours, so have none."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {str(level): count for level, count in values.value_counts(sort=False).items()}
    found = steps(values.to_numpy())
    counts = {spell(step): int((values == step).sum()) for step in found}
    # A third value in a column of yes and no is more likely a slip than a step.
    return counts if sum(count >= _FEWEST_IN_A_LEVEL for count in counts.values()) <= 2 else {}


def _unsure_levels(values: pd.Series) -> list[str]:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return _codes_apart(steps(values.to_numpy()))
    levels = list(values.cat.categories)
    if all(level.removeprefix("-").isdecimal() for level in levels):
        return _codes_apart(tuple(map(float, levels)))
    return [each for each in levels if len(each) > 1 and UNDECIDED.fullmatch(value_key(each))]


def _codes_apart(found: tuple[float, ...]) -> list[str]:
    """Codes such as 9 or -9, where a gap parts them from a run such as 1, 2, 3."""
    run = [step for step in found if step >= 0 and step not in _UNKNOWN_CODES]
    if len(run) < 2 or min(run) > 1 or np.ptp(run) != len(run) - 1:
        return []
    apart = [step for step in found if step not in run]
    touches = min(run) - 1 in apart or max(run) + 1 in apart
    return [spell(step) for step in apart if not touches or abs(step) > max(run) + 3]


def _levels(levels: Mapping[str, list[str]]) -> str:
    return "; ".join(f"{named(each)} in {quoted(name)}" for name, each in levels.items() if each)


# The values of one measurement.


def _value_findings(
    numeric: pd.DataFrame, columns: Mapping[str, Column], find: Callable[..., list[str]]
) -> Iterator[Finding]:
    """One warning for each fault, naming every measurement in which `find` finds it."""
    faults = {n: find(_in_order(numeric[n].to_numpy()), columns[n]) for n in sorted(numeric)}
    for kind, (text, advice, *setting) in _FAULTS.items():
        if names := tuple(name for name in faults if kind in faults[name]):
            values = [f"{name}=0" for name in names] if kind == "zeros" else names
            remedy = Remedy(advice, *setting, *values) if setting else Remedy(advice)
            yield Finding(kind, f"{text}: {named(names)}", remedy, names, warning=True)


def _awkward_shapes(values: Floats, column: Column) -> list[str]:
    """What weakens the tests of a linear method."""
    found, counts = np.unique(values, return_counts=True)
    if len(counts) <= _FEW_VALUES:
        return ["few values"] if len(counts) <= len(values) / 2 else []
    if _are_long_numbers(found, len(values)):
        return ["long numbers"]
    faults = []
    if counts.max() / counts.sum() >= _HEAVY_TIES or _has_spike(counts):
        is_none = found[counts.argmax()] == 0 and _has_true_zeros(values, column)
        faults.append("often zero" if is_none else "ties")
    # Only a column without negative values has a logarithm to offer.
    if values.min() >= 0 and np.mean(((values - values.mean()) / values.std()) ** 3) > _STRONG_SKEW:
        faults.append("skew")
    return faults


def _recording_faults(values: Floats, column: Column) -> list[str]:
    """Only the shapes that point to a fault in the file, which no method can put right."""
    faults = ["none"] if hints.is_amount(column) and _says_none(column) else []
    found, counts = np.unique(values, return_counts=True)
    if len(counts) <= _FEW_VALUES:
        return faults
    if _are_long_numbers(found, len(values)):
        return ["long numbers"]
    if hints.is_never_zero(column) and is_often_zero(values):
        return [*faults, "zeros"]
    # A heap at either end is a limit of detection, and one in an amount is a habit: 20 a day.
    is_natural = counts.argmax() in (0, len(counts) - 1) or not found[counts.argmax()]
    is_spike = _has_spike(counts) and not is_natural and not hints.is_amount(column)
    return [*faults, "spike"] if is_spike else faults


@per_column
def _says_none(column: Column) -> bool:
    cells = column.text
    return cells is not None and pc.match_substring_regex(cells, "^(?i:none|nil)$").true_count > 0


def _are_long_numbers(found: Floats, rows: int) -> bool:
    """Nearly all different, as record numbers are. Counts of cells are as long, but rounded."""
    is_long = found.min() >= 10_000 and not (found % 1).any() and (found % 10).any()
    return bool(is_long and len(found) > 0.9 * rows)


def _has_spike(counts: Integers) -> bool:
    second, first = np.partition(counts, -2)[-2:]
    return bool(first / counts.sum() >= 0.05 and first >= max(10, 4 * second))


def _has_true_zeros(values: Floats, column: Column) -> bool:
    return hints.is_amount(column) or (is_often_zero(values) and not hints.is_never_zero(column))


def _in_order(values: Floats) -> Floats:
    """The values sorted, without gaps or likely codes, which have a warning of their own."""
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    codes = codes_among(ordered)
    return ordered[~np.isin(ordered, codes)] if codes else ordered


def _outlier_findings(
    columns: list[Column], among: Flags, rows: Integers, settings: CohortSettings
) -> list[Finding]:
    """One wild value matters, so every row is searched, and the column keeps the result."""

    def search(column: Column) -> list[Finding]:
        values = column.numbers[among]
        if settings.flexible:
            # No value of a flag or a code is a slip, and nor are the zeros of an amount.
            if 0 < len(steps(values)) <= hints.MOST_CODES:
                return []
            if (hints.is_amount(column) or is_often_zero(values)) and not (values < 0).any():
                values = np.where(values == 0, np.nan, values)
        ordered = _in_order(values)
        if len(ordered) < _FEWEST_ROWS:
            return []
        odd = ordered[_far_out(ordered) | _stray_codes(ordered, column)]
        if not len(wild := np.flatnonzero(np.isin(values, odd))):
            return []
        name, first, median = column.name, wild[0], np.median(ordered)
        text = f"Column {quoted(name)} has {counted(len(wild), 'value')} far from all the others"
        remedy = "Correct the file, or declare such values missing codes."
        example = f"row {rows[among][first]}: {values[first]:g}, where the median is {median:g}"
        return [Finding("outliers", text, remedy, (name,), example, warning=True)]

    key = settings.flexible, zlib.crc32(np.packbits(among).tobytes())
    return [e for c in columns for e in remembered(c, "outliers", key, partial(search, c))]


def _far_out(values: Floats) -> Flags:
    low, high = _quantiles(values, 0.05, 0.95)
    if low == high:
        return np.zeros(len(values), dtype=bool)
    # The more patients, the further honest tails reach.
    reach = max(5, len(values) ** 0.25) * (high - low)
    ceiling = high + reach
    if low > 0:
        ceiling = max(ceiling, high * (high / low) ** 1.5)
    elif low == 0:
        ceiling += 3 * reach
    return (values < low - reach) | (values > ceiling)


def _stray_codes(values: Floats, column: Column) -> Flags:
    """Usual missing codes, where a gap parts them from the sorted rest, as a pressure of 0."""
    coded = np.zeros(len(values), dtype=bool)
    for code in _USUAL_CODES:
        start, stop = np.searchsorted(values, code), np.searchsorted(values, code, "right")
        coded[start:stop] = code != 0 or (stop > start and not _has_true_zeros(values, column))
    if not 0 < np.count_nonzero(coded) <= len(values) / 2:
        return np.zeros(len(values), dtype=bool)
    least, first, third, most = _quantiles(values[~coded], 0, 0.25, 0.75, 1)
    spread = third - first
    below = values < least - max(spread, 1)
    return coded & (below | (values > most + (most - least)) | ((values < 0) & (least >= 0)))


def _quantiles(ordered: Floats, *shares: float) -> list[float]:
    places = np.array(shares) * (len(ordered) - 1)
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    return list(below + (above - below) * (places % 1))
