"""A causal graph whose hidden causes are variables too, and the inducing terms that it implies.

A set of variables is the bits of an integer: first the measured ones, then the hidden.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers


class Graph(NamedTuple):
    """Each measurement is a weighted sum of its causes, plus its own error."""

    causes: Integers
    """The set of each measurement's causes."""
    weights: Floats
    """Shape (measured, measured + hidden). A hidden cause has unit variance."""
    noise: Floats
    """The logarithm of each error's variance."""


def members(group: int) -> list[int]:
    return [place for place in range(group.bit_length()) if group >> place & 1]


@njit(cache=True, nogil=True)
def size_of(group: int) -> int:
    size = 0
    while group:
        group &= group - 1
        size += 1
    return size


@njit(cache=True, nogil=True)
def listed(group: int) -> Integers:
    """`members`, for a kernel."""
    places = np.empty(size_of(group), np.int64)
    for found in range(len(places)):
        places[found] = size_of((group & -group) - 1)
        group &= group - 1
    return places


def as_sets(flags: Flags) -> Integers:
    return flags @ (1 << np.arange(flags.shape[-1]))


def as_flags(sets: Integers, width: int) -> Flags:
    return (sets[..., None] >> np.arange(width) & 1).astype(bool)


@njit(cache=True, nogil=True)
def ancestors(causes: Integers) -> Integers:
    """The measured ones. A variable on a cycle is its own."""
    found = causes & ((1 << len(causes)) - 1)
    for through in range(len(causes)):
        for variable in range(len(causes)):
            if found[variable] >> through & 1:
                found[variable] |= found[through]
    return found


@njit(cache=True, nogil=True)
def joined(causes: Integers, group: int, among: int) -> int:
    """`group`, and those `among` the variables that a chain of hidden causes joins to it."""
    count, before = len(causes), 0
    while group != before:
        before, hidden = group, 0
        for variable in range(count):
            if group >> variable & 1:
                hidden |= causes[variable] >> count
        for variable in range(count):
            if causes[variable] >> count & hidden:
                group |= 1 << variable & among
    return group


@njit(cache=True, nogil=True)
def inducing_sources(causes: Integers) -> Integers:
    """For each term, the set of errors and hidden causes that it mixes."""
    count, sources = len(causes), ancestors(causes)
    for variable in range(count):
        sources[variable] = joined(causes, 1 << variable, sources[variable])
        for other in range(count):
            if sources[variable] >> other & 1:
                sources[variable] |= causes[other] >> count << count
    return sources
