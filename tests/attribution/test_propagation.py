"""The propagation kernels, beside a tiny network that is written out and enumerated.

dose -> grade -> marker <- site <- dose, and the outcome follows marker, grade and site.
"""

from dataclasses import replace
from itertools import combinations, permutations
from math import comb

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.special import expit, logit

from eel_core.attribution.propagation import MEASURED, NO_CUT, ORDERED, UNORDERED, Network

RNG = np.random.default_rng(0)
POINTS, CUTS = np.arange(6.0), np.array([-0.5, 1.0])
CHANNELS = [[0], [1], [2, 3], [4]]
OFFSETS = np.array([2.5, -1.0, -0.3, 0.4, 2.0, -0.7])
TABLES = np.vstack([0.4 * POINTS, RNG.normal(size=(7, 6))])
START, SHARES = RNG.normal(size=5), RNG.uniform(0.1, 0.9, 5)
ORDERS = np.array(list(permutations(range(4))))
PLACES = np.array([2, 0, 3, 1])  # where dose, grade, site and marker stand in the table
NET = Network(
    variables=PLACES,
    kinds=np.array([MEASURED, ORDERED, UNORDERED, MEASURED]),
    first_channel=np.array([0, 1, 2, 4, 5]),
    offsets=OFFSETS,
    cuts=np.array([[NO_CUT] * 3, [*CUTS, NO_CUT], [NO_CUT] * 3, [NO_CUT] * 3]),
    first_edge=np.array([0, 3, 5, 7, 8]),
    targets=np.array([1, 2, 3, 4, 5, 4, 5, 5]),
    tables=TABLES,
    causes=PLACES[[0, 0, 0, 1, 1, 2, 2, 3]],
    linear=np.arange(8) == 0,
    downstream=np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]], dtype=bool),
    starts=np.tile(START, (len(ORDERS), 1)),
    uniform=np.tile(SHARES, (len(ORDERS), 1)),
    orders=ORDERS,
)
F = [make_interp_spline(POINTS, table, k=1) for table in TABLES]


def solve(noise, dose=None):
    """The four variables, and the outcome."""
    dose = OFFSETS[0] + noise[0] if dose is None else dose
    grade = np.digitize(OFFSETS[1] + F[0](dose) + noise[1], CUTS)
    first, second = (OFFSETS[2 + k] + F[1 + k](dose) + noise[2 + k] > 0 for k in range(2))
    site = np.where(first, 0, np.where(second, 1, 2))
    marker = OFFSETS[4] + F[3](grade) + F[5](site) + noise[4]
    return np.array([dose, grade, site, marker]), OFFSETS[5] + F[4](grade) + F[6](site) + F[7](
        marker
    )


def own_noise(dose, grade, site, marker):
    """A level's noise lies at `SHARES` of the logistic's mass that the level allows."""

    def between(low, high, channel):
        total = OFFSETS[channel] + F[channel - 1](dose)
        below, above = expit(low - total), expit(high - total)
        return logit(below + SHARES[channel] * (above - below))

    ends, grade = np.r_[-np.inf, CUTS, np.inf], grade.astype(int)
    choices = [
        between(np.where(site == k, 0, -np.inf), np.where(site > k, 0, np.inf), 2 + k)
        for k in range(2)
    ]
    own = marker - OFFSETS[4] - F[3](grade) - F[5](site)
    return np.array([dose - OFFSETS[0], between(ends[grade], ends[grade + 1], 1), *choices, own])


PATIENTS, OUTCOME = solve(RNG.logistic(size=(5, 300)))
POSITIONS = PATIENTS[np.argsort(PLACES)]


def outcome_with(nodes):
    mine = np.isin(np.arange(5), [channel for node in nodes for channel in CHANNELS[node]])
    return solve(np.where(mine[:, None], own_noise(*PATIENTS), START[:, None]))[1]


@pytest.mark.parametrize("node", range(4))
def test_over_every_order_the_values_are_shapleys_sum_over_coalitions(node):
    others = [each for each in range(4) if each != node]
    expected = sum(
        (outcome_with([*coalition, node]) - outcome_with(coalition)) / (4 * comb(3, size))
        for size in range(4)
        for coalition in combinations(others, size)
    )
    np.testing.assert_allclose(NET.values(POSITIONS)[node], expected, atol=1e-7)


def test_with_any_draws_the_values_add_up_to_the_outcome_less_the_starting_one():
    rng = np.random.default_rng(1)
    starts = rng.logistic(size=(3, 5))
    net = replace(NET, starts=starts, uniform=rng.random((3, 5)), orders=ORDERS[[5, 11, 20]])
    np.testing.assert_allclose(net.at_start[1][:, -1], solve(starts.T)[1])
    np.testing.assert_allclose(
        net.values(POSITIONS).sum(axis=0), OUTCOME - solve(starts.T)[1].mean(), atol=1e-7
    )


def test_following_a_change_keeps_every_other_disturbance():
    after, fixed = POSITIONS.copy(), np.arange(4) == PLACES[0]
    after[fixed] += 1.5
    found = NET.follow(POSITIONS, after, fixed, np.tile([-1e3, 1e3], (4, 1)))
    expected, _ = solve(own_noise(*PATIENTS), dose=PATIENTS[0] + 1.5)
    np.testing.assert_allclose(found[PLACES, 0], expected, atol=1e-7)
