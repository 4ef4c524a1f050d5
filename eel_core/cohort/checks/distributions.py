"""What one measurement's values show: few values, ties, skew, and values that cannot be right."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers, steps
from eel_core.basics.phrases import counted, named, quoted
from eel_core.cohort.categories import is_often_zero
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.missing import codes_among, likely_codes
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column

__all__ = [
    "likely_codes",
    "outlier_findings",
    "recording_findings",
    "shape_findings",
    "without_true_zeros",
]

_FEW_VALUES = 15
_HEAVY_TIES = 0.2
_STRONG_SKEW = 2.0
_FEWEST_ROWS = 30
_USUAL_CODES = (-9999, -999, -99, -9, -8, -7, -1, 0, 99, 888, 999, 9999, 99999)
_SHAPES = {
    "few values": (
        f"Few different values ({_FEW_VALUES} or fewer), which weakens the tests",
        "If they are codes, make the column background or ignore it.",
    ),
    "long numbers": (
        "Long whole numbers that nearly all differ, as record numbers do",
        "If they are not measurements, ignore them.",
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
    ),
    "spike": (
        "One value is far commoner than any other, as a filled-in average is",
        "If it stands for 'not measured', declare it a missing code.",
    ),
    "zeros": (
        "Many zeros in a measurement that cannot be zero",
        "If 0 stands for 'not measured', declare it a missing code.",
    ),
    "none": (
        "The word 'none' among amounts was read as missing",
        "If it means zero, write 0 in the file.",
    ),
}


def shape_findings(measurements: pd.DataFrame) -> list[Finding]:
    """One warning for each kind of awkward shape, naming every measurement that has it."""
    return _by_kind(
        {name: _shape_faults(values.to_numpy(), name) for name, values in measurements.items()}
    )


def recording_findings(recorded: pd.DataFrame, columns: Mapping[str, Column]) -> list[Finding]:
    """Only the shapes that point to a fault in the file, which no method can put right."""
    return _by_kind(
        {
            name: _recording_faults(values.to_numpy(), columns[name])
            for name, values in recorded.items()
        }
    )


def without_true_zeros(recorded: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    """The values that could be slips: none of a flag or a code, nor the zeros of an amount."""
    doubted = {}
    for name, values in recorded.items():
        if not 0 < len(steps(values.to_numpy())) <= hints.MOST_CODES:
            is_amount = hints.is_amount(columns[name]) or is_often_zero(values.to_numpy())
            doubted[name] = values.mask(values == 0) if is_amount and values.min() == 0 else values
    return pd.DataFrame(doubted, copy=False)


def _by_kind(faults: Mapping[str, list[str]]) -> list[Finding]:
    faulty = {kind: [name for name in sorted(faults) if kind in faults[name]] for kind in _SHAPES}
    return [
        Finding(kind, f"{text}: {named(faulty[kind])}", remedy, tuple(faulty[kind]), warning=True)
        for kind, (text, remedy) in _SHAPES.items()
        if faulty[kind]
    ]


def outlier_findings(recorded: pd.DataFrame, rows: Integers) -> list[Finding]:
    """A warning for each column with values too far from all the others to be believed."""
    findings = []
    for name in sorted(recorded):
        values = recorded[name].to_numpy()
        ordered = _in_order(values)
        if len(ordered) < _FEWEST_ROWS:
            continue
        if len(odd := ordered[_far_out(ordered) | _stray_codes(ordered, name)]):
            wild = np.flatnonzero(np.isin(values, odd))
            finding = Finding(
                "outliers",
                f"Column {quoted(name)} has {counted(len(wild), 'value')} far from all the others",
                "Correct the file, or declare such values missing codes.",
                (name,),
                f"row {rows[wild[0]]}: {values[wild[0]]:g}, where the median is "
                f"{np.median(ordered):g}",
                warning=True,
            )
            findings.append(finding)
    return findings


def _in_order(values: Floats) -> Floats:
    """The values sorted, without gaps or likely codes, which have a warning of their own."""
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    codes = codes_among(ordered)
    return ordered[~np.isin(ordered, codes)] if codes else ordered


def _tallied(ordered: Floats) -> tuple[Floats, Integers]:
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)])
    return ordered[starts], np.diff(starts, append=len(ordered))


def _quantiles(ordered: Floats, *shares: float) -> list[float]:
    places = np.array(shares) * (len(ordered) - 1)
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    return list(below + (above - below) * (places % 1))


def _has_true_zeros(values: Floats, name: str) -> bool:
    column = Column(name, "number", values)
    return hints.is_amount(column) or (is_often_zero(values) and not hints.is_never_zero(column))


def _shape_faults(values: Floats, name: str) -> list[str]:
    values = _in_order(values)
    found, counts = _tallied(values)
    if len(counts) <= _FEW_VALUES:
        return ["few values"] if len(counts) <= len(values) / 2 else []
    if len(counts) > 0.9 * len(values) and _are_long_numbers(values):
        return ["long numbers"]
    is_none = found[counts.argmax()] == 0 and _has_true_zeros(values, name)
    faults = {"often zero" if is_none else "ties": _is_tied(counts), "skew": _is_skewed(values)}
    return [kind for kind, is_present in faults.items() if is_present]


def _recording_faults(values: Floats, column: Column) -> list[str]:
    faults = ["none"] if hints.is_amount(column) and _says_none(column) else []
    values = _in_order(values)
    found, counts = _tallied(values)
    if len(counts) <= _FEW_VALUES:
        return faults
    if len(counts) > 0.9 * len(values) and _are_long_numbers(values):
        return ["long numbers"]
    if hints.is_never_zero(column) and is_often_zero(values):
        return [*faults, "zeros"]
    # A heap at either end is a limit of detection, and one in an amount is a habit: 20 a day.
    is_natural = counts.argmax() in (0, len(counts) - 1) or not found[counts.argmax()]
    is_spike = _has_spike(counts) and not is_natural and not hints.is_amount(column)
    return [*faults, "spike"] if is_spike else faults


def _says_none(column: Column) -> bool:
    def search() -> bool:
        return bool(pc.match_substring_regex(column.text, "^(?i:none|nil)$").true_count)

    return column.text is not None and remembered(column, "none", None, search)


def _are_long_numbers(values: Floats) -> bool:
    """Counts of cells are as long, but they are rounded to tens or more."""
    return bool(values.min() >= 10_000 and not (values % 1).any() and (values % 10).any())


def _is_tied(counts: Integers) -> bool:
    """A large share on one value, or a spike such as a filled-in mean leaves."""
    return bool(counts.max() / counts.sum() >= _HEAVY_TIES) or _has_spike(counts)


def _has_spike(counts: Integers) -> bool:
    second, first = np.partition(counts, -2)[-2:]
    return bool(first / counts.sum() >= 0.05 and first >= max(10, 4 * second))


def _is_skewed(values: Floats) -> bool:
    """A long right tail in a column that has a logarithm."""
    standard = (values - values.mean()) / values.std()
    return bool(values.min() >= 0 and np.mean(standard * standard * standard) > _STRONG_SKEW)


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


def _stray_codes(values: Floats, name: str) -> Flags:
    """Usual missing codes, where a gap parts them from the sorted rest, as a pressure of 0."""
    coded = np.zeros(len(values), dtype=bool)
    for code in _USUAL_CODES:
        start, stop = np.searchsorted(values, code), np.searchsorted(values, code, "right")
        coded[start:stop] = code != 0 or (stop > start and not _has_true_zeros(values, name))
    if not 0 < np.count_nonzero(coded) <= len(values) / 2:
        return np.zeros(len(values), dtype=bool)
    least, first, third, most = _quantiles(values[~coded], 0, 0.25, 0.75, 1)
    spread = third - first
    below = values < least - max(spread, 1)
    return coded & (below | (values > most + (most - least)) | ((values < 0) & (least >= 0)))
