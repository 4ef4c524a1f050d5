"""Passes over the bytes of an Arrow text column, several times faster than one over its cells."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from eel_core.basics.arrays import Flags

_SLICE = 2**18  # cells: the positions of their letters take far more memory than the letters


def irregular_cells(text: pa.Array) -> Flags:
    """The cells that do not end in a digit, or hold anything but digits and the marks ,-./"""
    if len(text) > _SLICE:
        starts = range(0, len(text), _SLICE)
        return np.concatenate([irregular_cells(text[at : at + _SLICE]) for at in starts])
    offsets, characters = _parts(text)
    flags = offsets[1:] == offsets[:-1]
    if len(characters):
        # Unsigned differences wrap round, so one comparison tests a range.
        flags |= characters[offsets[1:] - 1] - np.uint8(ord("0")) > 9
        if characters.min() >= ord(",") and characters.max() <= ord("9"):
            return flags
        foreign = np.flatnonzero(characters - np.uint8(ord(",")) > ord("9") - ord(","))
        flags[np.searchsorted(offsets, foreign.astype(offsets.dtype), side="right") - 1] = True
    return flags


def flags_of(truths: pa.Array) -> Flags:
    """Arrow's booleans as NumPy's. A null is false."""
    return truths.fill_null(False).to_numpy(zero_copy_only=False)


def blanked(text: pa.Array, blank: Flags) -> pa.Array:
    """The column with those cells null. Its bytes are not copied."""
    if not blank.any():
        return text
    return _assemble(*_parts(text), flags_of(text.is_valid()) & ~blank)


def with_marks_swapped(text: pa.Array) -> pa.Array:
    """The column with commas for points and points for commas."""
    offsets, characters = _parts(text)
    swapped = np.frombuffer(characters.tobytes().translate(bytes.maketrans(b".,", b",.")), np.uint8)
    return _assemble(offsets, swapped, flags_of(text.is_valid()))


def _parts(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    _, starts, data = text.buffers()
    offsets = np.frombuffer(starts, np.int32, len(text) + 1, 4 * text.offset)
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def _assemble(offsets: NDArray[np.int32], characters: NDArray[np.uint8], valid: Flags) -> pa.Array:
    parts = np.packbits(valid, bitorder="little"), offsets, characters
    return pa.Array.from_buffers(pa.string(), len(valid), [pa.py_buffer(part) for part in parts])
