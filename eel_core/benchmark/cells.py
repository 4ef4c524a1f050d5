"""The cells of a benchmark: each is one way of drawing cohorts from seeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from eel_core.simulation.clinic_shaped import VARIABLES, simulate_clinic_shaped
from eel_core.simulation.equations import ShapedCohort
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.real_graphs import RealGraph
from eel_core.simulation.simulator import simulate
from eel_core.simulation.tunnel import TUNNELS, check_tunnel, draw_tunnel

SCENARIOS: dict[str, dict[str, Any]] = {
    "paper": {},
    "gaussian": {"errors": "gaussian"},
    "lognormal": {"errors": "lognormal"},
    "laplace": {"errors": "laplace"},
    "residuals": {"errors": "residuals"},
    "rounded": {"digits": 2},
    "dense": {"direct_causes": 10},
    "rare": {"prevalence": 0.05},
    "bent": {"bend": 0.1},
    "very-bent": {"bend": 0.3},
}
"""The simulator's arguments for each synthetic scenario."""


@dataclass(frozen=True)
class Cell:
    label: str
    """Names everything that decides the cohorts, because saved results are found by it."""
    draw: Callable[[int], SimulatedCohort | ShapedCohort]


def synthetic_label(scenario: str, n: int, hidden: float, variables: int = 15) -> str:
    size = "" if variables == 15 else f", {variables} variables"
    return f"{scenario}, n = {n:,}, {100 * hidden:g}% hidden{size}"


def synthetic_cells(
    scenario: str,
    arguments: dict[str, Any],
    sizes: Sequence[int],
    hidden_shares: Sequence[float],
    variables: int = 15,
) -> list[Cell]:
    """One cell for each size and hidden share. `arguments` go to the simulator."""
    return [
        Cell(
            synthetic_label(scenario, n, hidden, variables),
            partial(simulate, n, hidden, variables=variables, **arguments),
        )
        for n in sizes
        for hidden in hidden_shares
    ]


def clinic_shaped_cells(kind: str, sizes: Sequence[int], variables: int = VARIABLES) -> list[Cell]:
    """One cell for each size. `variables` counts the measured alone."""
    width = "" if variables == VARIABLES else f", {variables} measured variables"
    return [
        Cell(
            f"{kind}, n = {n:,}{width}",
            partial(simulate_clinic_shaped, kind, n, variables=variables),
        )
        for n in sizes
    ]


def tunnel_cells(
    scenario: str, source: str, table: pd.DataFrame, graph: pd.DataFrame, sizes: Sequence[int]
) -> list[Cell]:
    """One cell for each size. `source` tells this table and graph from others."""
    for n in sizes:
        check_tunnel(table, graph, n)
    return [
        Cell(
            f"{scenario} on {source}, n = {n:,}",
            partial(draw_tunnel, table, graph, n, **TUNNELS[scenario]),
        )
        for n in sizes
    ]


def resampled_cell(name: str, graph: RealGraph, independent: bool) -> Cell:
    how = "each error on its own" if independent else "whole rows"
    return Cell(f"{name}, resampling {how}", partial(graph.resample, independent=independent))
