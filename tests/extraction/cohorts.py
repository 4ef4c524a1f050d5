from functools import cache

from eel_core.simulation.simulator import simulate


@cache
def confounded_cohorts():
    return [simulate(1000, 0.2, seed) for seed in range(5000, 5040)]
