"""Cells that give a reason for having no value, as REDCap's and HL7's codes do."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.tables import spellings

_ONLY_CODES = word_list("missing", "only_codes")
_PLAIN = word_list("missing", "codes")
_AMBIGUOUS = word_list("missing", "ambiguous_codes")
_CODES = pa.array([*_PLAIN, *_AMBIGUOUS])
_ANSWER = word_pattern("yes_no", "answer")
_SAMPLE = 200
_BLANKS = set(word_list("missing", "blank"))
UNKNOWN = pa.array(sorted(each for each in spellings.MISSING if each.lower() not in _BLANKS))
"""The spellings of a gap that someone chose. Programs write the others for an empty cell."""


def coded_absences(text: pa.Array) -> tuple[Flags, list[str]]:
    """The cells that plainly hold such a code, and the codes."""
    coded = pc.is_in(text, _CODES)
    if not coded.true_count:
        return np.zeros(len(text), dtype=bool), []
    found = sorted(text.filter(coded).unique().to_pylist())
    others = text.filter(pc.invert(coded)).drop_null().unique()[:_SAMPLE].to_pylist()
    answers = sum(bool(_ANSWER.fullmatch(each) or spellings.read_number(each)) for each in others)
    if not (set(found) & set(_ONLY_CODES) or (others and answers >= 0.9 * len(others))):
        found = [code for code in found if code in _PLAIN]
    return pc.is_in(text, pa.array(found, pa.string())).to_numpy(zero_copy_only=False), found
