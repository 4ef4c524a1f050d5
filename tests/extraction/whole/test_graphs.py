import numpy as np
import pytest

from eel_core.extraction.whole.graphs import apply_moves, as_flags, as_sets, identities, members


def test_a_set_reads_the_same_as_members_and_as_flags():
    sets = np.random.default_rng(0).integers(2**62, size=50)
    flags = as_flags(sets, 62)
    assert [tuple(np.flatnonzero(row)) for row in flags] == list(map(members, sets.tolist()))
    assert np.array_equal(as_sets(flags), sets)


@pytest.mark.parametrize("seed", range(10))
def test_a_graphs_identity_follows_its_edges_and_not_its_numbering(seed):
    rng = np.random.default_rng(seed)
    present = rng.random((3, 8)) < 0.5
    renumbered = present[:, [0, 1, 2, *rng.permutation(range(3, 8))]]
    changed = renumbered.copy()
    changed[rng.integers(3), rng.integers(8)] ^= True
    first, second, third = identities(as_sets(np.array([present, renumbered, changed])))
    assert first == second != third


def test_a_hidden_cause_that_is_left_with_one_effect_goes():
    hidden = 0b1000
    in_place_of_hidden = 0b010, 0b001, hidden, 0, 0, 0
    third_effect = 0b100, hidden, 0, 0, 0, 0
    moved = apply_moves(np.array([hidden, hidden, 0]), np.array([in_place_of_hidden, third_effect]))
    assert moved.tolist() == [[0, 0b001, 0], [hidden] * 3]
