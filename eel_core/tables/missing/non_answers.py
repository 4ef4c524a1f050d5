"""Codes whose labels say that there is no answer: "Refused", "Don't know" and their like."""

import re
from dataclasses import replace

import numpy as np

from eel_core.basics.phrases import counted, listed, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.tables.buffers import blanked
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column, fold, spell

_NO_ANSWER = word_pattern("missing", "no_answer")
_SHORT = word_pattern("missing", "short_labels")
_MISSING_CODE = re.compile(r"-\d+|[789]|[6-9]+[5-9]")
_OWN_CODE = re.compile(r"^[(\[]?-?\d+[)\].:=]*\s*")
_BETWEEN = re.compile(r"[/,;:()\[\]]|\bor\b|\band\b")


def is_refusal(label: str, code: float | None = None) -> bool:
    """Whether all that a label says is that there is no answer. "Refused surgery" says more."""
    plain = _OWN_CODE.sub("", fold(label[:200])).replace("n/a", "na").replace("`", "'")
    parts = [" ".join(re.findall(r"[\w']+", part)) for part in _BETWEEN.split(plain)]
    parts = list(filter(None, parts))
    if len(parts) == 1 and _SHORT.fullmatch(parts[0]):
        return code is not None and _MISSING_CODE.fullmatch(spell(code)) is not None
    return bool(parts) and all(_NO_ANSWER.fullmatch(p) or _SHORT.fullmatch(p) for p in parts)


def without_refusals(column: Column) -> Column:
    """The column with such codes missing and a finding that counts them, or the same column."""
    refusals = {code: label for code, label in column.labels.items() if is_refusal(label, code)}
    if not refusals:
        return column
    refused = np.isin(column.numbers, list(refusals))
    if not refused.any():
        return column
    found = [
        f"{spell(code)} {quoted(refusals[code])}" for code in np.unique(column.numbers[refused])
    ]
    labels = {code: label for code, label in column.labels.items() if code not in refusals}
    text = (
        f"In column {quoted(column.name)}, {listed(found)} {'was' if len(found) == 1 else 'were'} "
        f"read as missing: {counted(int(refused.sum()), 'cell')}"
    )
    return replace(
        column,
        numbers=np.where(refused, np.nan, column.numbers),
        text=None if column.text is None else blanked(column.text, refused),
        labels=labels,
        unknown=np.union1d(column.unknown, np.flatnonzero(refused)),
        unreadable=column.unreadable[~refused[column.unreadable]],
        below=column.below[~refused[column.below]],
        above=column.above[~refused[column.above]],
        findings=(*column.findings, Finding("codes", text, columns=(column.name,))),
    )
