"""How each measured state goes with the outcome, for where the map allows two readings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.knowledge.matching import Match

EVIDENT = 3.0
"""The standard errors from which a lean is believed."""

_ROWS, _BANDS = 20_000, 20


class Leans:
    """A state is represented by the column that goes most with the outcome."""

    def __init__(self, frame: pd.DataFrame, y: Floats, matches: Mapping[str, Match]) -> None:
        rows = slice(None, None, len(y) // _ROWS + 1)
        self._frame, self._matches = frame.iloc[rows], matches
        self._outcome, self._states = _unit_ranks(y[rows]), dict[str, Floats]()

    def of(self, state: str, given: str | None = None) -> float:
        """The rank correlation, partial where another state is `given`, in standard errors."""
        own, outcome = self._ranks(state), self._outcome
        if given is not None:
            # Within narrow bands of the other, since its effect need not be straight.
            bands = np.ceil(pd.Series(self._ranks(given)).rank(pct=True) * _BANDS)
            both = pd.DataFrame({"own": own, "outcome": outcome})
            own, outcome = map(_unit, (both - both.groupby(bands).transform("mean")).to_numpy().T)
        return float(own @ outcome * np.sqrt(len(own)))

    def _ranks(self, state: str) -> Floats:
        if state not in self._states:
            columns = [
                match.side * _unit_ranks(match.numbers(self._frame[name]))
                for name, match in self._matches.items()
                if match.state == state
            ]
            self._states[state] = max(columns, key=lambda each: abs(each @ self._outcome))
        return self._states[state]


def _unit_ranks(values: Floats) -> Floats:
    ranks = pd.Series(values).rank()
    return _unit((ranks - ranks.mean()).fillna(0.0).to_numpy())


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)
