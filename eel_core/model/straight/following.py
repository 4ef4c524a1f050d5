"""How a straight model's variables follow a change, and stay what a patient's could be."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Flags, Floats

_NEGLIGIBLE = 1e-10  # standard deviations: what is not downstream does not move at all


@dataclass(frozen=True)
class Equations:
    """Among the numeric variables. Patients have shape (variables, patients), in original units."""

    unmixing: Floats
    scales: Floats
    ranges: Floats
    steps: Mapping[int, tuple[float, ...]]

    def follow(self, old: Floats, new: Floats, fixed: Flags, pushes: Floats) -> Floats:
        """The `fixed` variables are as in `new`, and each other's term moves by `pushes`."""
        free, scales = np.flatnonzero(~fixed), self.scales[:, None]
        moves = np.where(fixed[:, None], new - old, 0.0) / scales
        rows = self.unmixing[free]
        moves[free] = np.linalg.pinv(rows[:, free]) @ (pushes[free] - rows @ moves)
        result = np.where(fixed[:, None], new, old)
        # A variable that stops at its limit passes on only what it moved. Each sweep settles at
        # least one more generation.
        for _ in free:
            previous = result.copy()
            for place, row in zip(free.tolist(), rows, strict=True):
                if abs(row[place]) > _NEGLIGIBLE:
                    moves[place] += (pushes[place] - row @ moves) / row[place]
                result[place] = self._possible(place, old[place], moves[place])
                moves[place] = (result[place] - old[place]) / scales[place]
            if (np.abs(result - previous) <= _NEGLIGIBLE * scales).all():
                break
        return result

    def _possible(self, place: int, old: Floats, move: Floats) -> Floats:
        """No farther beyond the fitted patients than it was, and on a step if it has steps."""
        low, high = self.ranges[place]
        new = (old + move * self.scales[place]).clip(np.minimum(low, old), np.maximum(high, old))
        if place in self.steps:
            steps = np.array(self.steps[place])
            nearest = steps[np.abs(new[:, None] - steps).argmin(axis=1)]
            new = np.where(np.abs(new - nearest) < np.abs(new - old), nearest, old)
        return np.where(np.abs(move) > _NEGLIGIBLE, new, old)


def two_valued(ranges: Floats, means: Floats, scales: Floats) -> Flags:
    """Only a variable that sits at its two ends reaches the Bhatia-Davis bound on the variance."""
    low, high = ranges.T
    return np.isclose((high - means) / scales * (means - low) / scales, 1, rtol=1e-9, atol=0)
