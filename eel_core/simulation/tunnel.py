"""The light tunnel of Gamella, Peters and Bühlmann: real measurements with a known graph.

Only the diagnosis is simulated. The truth comes from equations fitted on the graph to all rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd
from scipy.special import expit

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.simulation.clinic_shaped import Additive, Equations, ShapedCohort, straight, strata
from eel_core.simulation.simulator import check_cohort

TUNNELS = ("light-tunnel", "light-tunnel-all", "light-tunnel-hidden")

_COLOURS = ("red", "green", "blue")
_POLARISERS = ("pol_1", "pol_2")
_BEHIND_POLARISERS = ("ir_3", "vis_3")
_DIRECT_CAUSES = 3
_FEWEST_ROWS = 50


@dataclass(frozen=True)
class _Sensor:
    """Linear in its causes. Behind both polarisers, light is also scaled by Malus's law."""

    causes: tuple[int, ...]
    names: tuple[str, ...]
    """Of the causes."""
    weights: tuple[float, ...] = ()

    @property
    def polarised(self) -> bool:
        return set(_POLARISERS) <= set(self.names)

    def describe(self) -> list[tuple[float, str]]:
        if not self.polarised:
            return [(weight, "straight") for weight in self.weights]
        plain = [name for name in self.names if name not in _POLARISERS]
        slopes = dict(zip(plain, self.weights, strict=False))
        scaled = (*_COLOURS, *_POLARISERS)
        return [(np.nan, "product") if n in scaled else (slopes[n], "straight") for n in self.names]

    def terms(self, causes: Sequence[Floats]) -> list[Floats]:
        if not self.polarised:
            return list(causes)
        named = dict(zip(self.names, causes, strict=True))
        first, second = (named.pop(name) for name in _POLARISERS)
        passed = np.cos(np.radians(first - second)) ** 2
        return [*named.values(), passed, *(passed * named[c] for c in _COLOURS if c in named)]

    def __call__(self, causes: Sequence[Floats], disturbance: Floats | float) -> Floats:
        pairs = zip(self.weights, self.terms(causes), strict=True)
        return np.asarray(sum(weight * term for weight, term in pairs) + disturbance)


def draw_tunnel(
    table: pd.DataFrame, graph: pd.DataFrame, n: int, seed: int, scenario: str = "light-tunnel"
) -> ShapedCohort:
    """n different rows of the table, with a logistic diagnosis from three standardised sensors.

    In light-tunnel-all, the two sensors behind the polarisers may be among the three. In
    light-tunnel-hidden, one colour is left out, and enters the disturbances of its effects.
    """
    causes = checked_causes(table, graph, n)
    check_cohort(n, len(causes), seed)
    rng = np.random.default_rng(seed)
    colour = _COLOURS[rng.integers(len(_COLOURS))]
    hidden = [colour] if scenario == "light-tunnel-hidden" else []
    names = tuple(name for name in causes if name not in hidden)
    values = table[list(names)].to_numpy(np.float64).T
    fits = [_fit(values, names, name, causes[name]) for name in names]
    disturbances = np.array([residuals for _, residuals in fits])

    barred = () if scenario == "light-tunnel-all" else _BEHIND_POLARISERS
    eligible = [place for place, name in enumerate(names) if causes[name] and name not in barred]
    direct = rng.choice(eligible, _DIRECT_CAUSES, replace=False).tolist()
    # Of one sign: the light sensors are near-copies, so opposite weights would mostly cancel.
    weights = rng.uniform(0.4, 1.0, len(direct)) / values[direct].std(axis=1)
    centre = float(weights @ values[direct].mean(axis=1))
    outcome = Additive(tuple(direct), (straight,) * len(direct), tuple(weights.tolist()), -centre)
    equations = Equations(names, tuple(fit for fit, _ in fits), outcome, strata(disturbances))
    rows = rng.permutation(len(table))[:n]
    log_odds = equations.solve(disturbances[:, rows])[-1]
    return ShapedCohort(
        pd.DataFrame(values.T[rows], columns=names).iloc[:, rng.permutation(len(names))],
        pd.Series((rng.random(n) < expit(log_odds)).astype(np.int64), name="diagnosis"),
        equations,
        disturbances[:, rows],
        {each: tuple(name for name in names if each in causes[name]) for each in hidden},
    )


def checked_causes(table: pd.DataFrame, graph: pd.DataFrame, n: int) -> dict[str, list[str]]:
    """Each variable's causes, in causal order. `InputError` unless n rows can make a cohort."""
    if graph.empty or graph.reindex(columns=["cause", "effect"]).isna().any(axis=None):
        raise InputError("The tunnel's graph needs columns 'cause' and 'effect', with no blank.")
    edges = graph[["cause", "effect"]].astype(str).drop_duplicates()
    causes = {str(name): sorted(rows.cause) for name, rows in edges.groupby("effect")}
    try:
        causes = {name: causes.get(name, []) for name in TopologicalSorter(causes).static_order()}
    except CycleError as error:
        cycle = " to ".join(map(str, error.args[1]))
        raise InputError(f"The tunnel's graph has a cycle: {cycle}. Remove an edge.") from error
    plain = [name for name in causes if causes[name] and name not in _BEHIND_POLARISERS]
    if not set(_COLOURS) <= set(causes) or len(plain) < _DIRECT_CAUSES:
        raise InputError(
            f"This is not the light tunnel's graph: it needs {', '.join(_COLOURS)}, and at least "
            f"{_DIRECT_CAUSES} sensors besides {' and '.join(_BEHIND_POLARISERS)}."
        )
    numbers = table.select_dtypes("number")
    usable = numbers.columns[np.isfinite(numbers).all() & (numbers.nunique() > 1)]
    if missing := [str(name) for name in causes if name not in usable]:
        raise InputError(
            f"The tunnel's table has no complete, varying column of numbers for "
            f"{', '.join(missing)}. It needs one for every variable of the graph."
        )
    if len(table) < _FEWEST_ROWS:
        raise InputError(f"The tunnel's table has {len(table)} rows. It needs {_FEWEST_ROWS}.")
    if not 2 <= n <= len(table):
        raise InputError(
            f"The tunnel's table has {len(table):,} rows, and none is drawn twice. "
            f"Ask for 2 to {len(table):,} patients, not {n:,}."
        )
    return causes


def _fit(
    values: Floats, names: tuple[str, ...], name: str, causes: list[str]
) -> tuple[_Sensor, Floats]:
    """The equation and its disturbances, which keep the intercept."""
    measured = tuple(cause for cause in causes if cause in names)
    places = tuple(names.index(cause) for cause in measured)
    own, given = values[names.index(name)], [values[place] for place in places]
    design = np.column_stack([np.ones(len(own)), *_Sensor(places, measured).terms(given)])
    sensor = _Sensor(places, measured, tuple(np.linalg.lstsq(design, own)[0][1:].tolist()))
    return sensor, own - sensor(given, 0.0)
