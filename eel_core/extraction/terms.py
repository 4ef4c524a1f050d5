"""The refined search's working state: the current terms, their regressions and their tests."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction import moments
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.score_functions import score_curve
from eel_core.extraction.score_tests import Traces, is_piled, tail_credit

_ROWS_WORTH_A_THREAD = 400_000  # below this, handing work over costs more than it saves


@dataclass(frozen=True)
class Regressions:
    """A batch of regressions of one term on others, all of the same size."""

    members: Integers
    """Shape (regressions, 1 + regressors): the regressed term first."""
    weights: Floats
    """Combine the standardised members into the standardised residual."""
    weakest: Floats
    """The smallest partial correlation of a regressor with the regressed term, unsigned."""

    def __getitem__(self, which: np.ndarray) -> "Regressions":
        return Regressions(self.members[which], self.weights[which], self.weakest[which])


class Terms:
    """Slopes come from covariances in double precision; only the tests touch the rows."""

    def __init__(
        self,
        measurements: Floats,
        test: IndependenceTest | None,
        pool: ThreadPoolExecutor,
        threads: int,
    ) -> None:
        count, self.n = measurements.shape
        self.unmixing = np.eye(count)
        self.covariance = measurements @ measurements.T / self.n
        """Of the measurements, not of the terms."""
        self._doubles, self._test = measurements, test
        self._pool, self._threads = pool, threads
        self.measurements = measurements.astype(np.float32)
        """In single precision."""
        self.values = np.empty_like(self.measurements)
        """The terms, standardised."""
        self._own_means = np.empty((count, moments.MEANS))
        self._curves = np.empty_like(self.measurements)
        self._credit, self._scored = np.zeros(count), np.zeros(count, dtype=bool)
        self._measure()
        for variable in range(count):
            self._load(variable)

    @cached_property
    def piled(self) -> Flags:
        return np.array([is_piled(each) for each in self._doubles])

    @property
    def partialled(self) -> Flags:
        """Entry [j, k] says that some of k has been taken out of j."""
        return (self.unmixing != 0) & ~np.eye(len(self.unmixing), dtype=bool)

    def regress(self, members: Integers) -> Regressions:
        if members.shape[1] == 2:
            correlation = self.correlation[members[:, 0], members[:, 1]]
            weights = np.ones((len(members), 2))
            weights[:, 1] = -correlation
            weights /= np.sqrt(1 - correlation**2)[:, None]
            return Regressions(members, weights, np.abs(correlation))
        precision = np.linalg.inv(self.correlation[members[:, :, None], members[:, None, :]])
        diagonal = np.einsum("kii->ki", precision)
        weights = precision[:, 0] / np.sqrt(diagonal[:, :1])
        weakest = (np.abs(weights[:, 1:]) / np.sqrt(diagonal[:, 1:])).min(axis=1)
        return Regressions(members, weights, weakest)

    def statistics(self, regressions: Regressions, enough: float = np.inf) -> Floats:
        """How far each residual depends on its regressors, on the chi-square scale."""
        members, weights = regressions.members, regressions.weights
        if self._test is not None:
            return self._replaced_statistics(self._test, regressions)

        result = np.empty(len(members))

        def run(part: int, parts: int) -> None:
            rows = slice(len(members) * part // parts, len(members) * (part + 1) // parts)
            result[rows] = moments.residual_statistics(
                self.values, self._own_means, members[rows], weights[rows], enough
            )

        self.share(run, min(len(members), len(members) * self.n // _ROWS_WORTH_A_THREAD))
        return result

    def share(self, job: Callable[[int, int], None], most: int) -> None:
        """Call `job` with (part, parts), for a part on each thread, and no more than `most`."""
        parts = max(min(self._threads, most), 1)
        others = [self._pool.submit(job, part, parts) for part in range(1, parts)]
        job(0, parts)
        for other in others:
            other.result()

    def traces(self) -> Traces:
        """The score tests. A term's score is fitted only when first needed after a change."""
        for variable in np.flatnonzero(~self._scored):
            term = self.values[variable].astype(float)
            self._curves[variable] = score_curve(self.values[variable])
            self._credit[variable] = 0.0 if self.piled[variable] else tail_credit(term)
            self._scored[variable] = True
        return Traces.of(self.values, self._curves, self._credit)

    def partial_out(self, variable: int, regressors: tuple[int, ...]) -> None:
        others = list(regressors)
        rows = self.correlation[others]
        slopes = np.linalg.solve(rows[:, others], rows[:, variable])
        removed = slopes * self.scales[variable] / self.scales[others] @ self.unmixing[others]
        self.assign(variable, self.unmixing[variable] - removed)

    def assign(self, variable: int, combination: Floats) -> None:
        """Make a term this combination of the measurements."""
        self.unmixing[variable] = combination
        self._measure()
        self._load(variable)

    def _measure(self) -> None:
        covariance = self.unmixing @ self.covariance @ self.unmixing.T
        self.scales = np.sqrt(covariance.diagonal())
        self.correlation = covariance / self.scales / self.scales[:, None]

    def _load(self, variable: int) -> None:
        values, self._scored[variable] = self.values[variable], False
        moments.combine(self.measurements, self.unmixing[variable] / self.scales[variable], values)
        moments.feature_means(values, values, 1.0, 0.0, self._own_means[variable])

    def _replaced_statistics(self, test: IndependenceTest, regressions: Regressions) -> Floats:
        p_values = []
        for members, weights in zip(regressions.members, regressions.weights, strict=True):
            terms = self.unmixing[members] / self.scales[members, None] @ self._doubles
            residual = test.prepare(weights @ terms, members[0])
            pairs = zip(terms[1:], members[1:], strict=True)
            p_values.append(min(test.p_value(residual, test.prepare(*pair)) for pair in pairs))
        return chdtri(moments.DEGREES_OF_FREEDOM, np.clip(p_values, 1e-300, 1))
