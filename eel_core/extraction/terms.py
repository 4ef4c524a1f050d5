"""The refined search's working state: the current terms, their regressions and their tests."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction import moments
from eel_core.extraction.hidden_cause import ScoreTests
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.score_functions import is_piled, score_curve, tail_credit

Share = Callable[[Callable[[int, int], None], int], None]
"""The type of `Terms.share`."""

# Rows below which handing work to a thread costs more than it saves.
_ROWS_TESTED, _ROWS_SCORED = 400_000, 30_000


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
        self._credit = np.empty(count)  # NaN where the curve is out of date
        self._measure()
        for variable in range(count):
            self._load(variable)

    @cached_property
    def piled(self) -> Flags:
        each = self._pool.map if self.n >= _ROWS_SCORED else map
        return np.array(list(each(is_piled, self.measurements)))

    @property
    def partialled(self) -> Flags:
        """Entry [j, k] says that some of k has been taken out of j."""
        return (self.unmixing != 0) & ~np.eye(len(self.unmixing), dtype=bool)

    def regress(self, members: Integers) -> tuple[Floats, Floats]:
        """Each row of `members` is a term and then its regressors. Returns the weights that combine
        them into the standardised residual, and the weakest regressor's partial correlation."""
        if members.shape[1] == 2:
            correlation = self.correlation[members[:, 0], members[:, 1]]
            weights = np.ones((len(members), 2))
            weights[:, 1] = -correlation
            return weights / np.sqrt(1 - correlation**2)[:, None], np.abs(correlation)
        precision = np.linalg.inv(self.correlation[members[:, :, None], members[:, None, :]])
        diagonal = np.einsum("kii->ki", precision)
        weights = precision[:, 0] / np.sqrt(diagonal[:, :1])
        return weights, (np.abs(weights[:, 1:]) / np.sqrt(diagonal[:, 1:])).min(axis=1)

    def statistics(self, members: Integers, weights: Floats, enough: float = 1e300) -> Floats:
        """How far each residual depends on its regressors, on the chi-square scale."""
        if self._test is not None:
            return self._users_statistics(self._test, members, weights)
        result = np.empty(len(members))

        def run(part: int, parts: int) -> None:
            rows = slice(len(members) * part // parts, len(members) * (part + 1) // parts)
            result[rows] = moments.residual_statistics(
                self.values, self._own_means, members[rows], weights[rows], enough
            )

        self.share(run, min(len(members), len(members) * self.n // _ROWS_TESTED))
        return result

    def share(self, job: Callable[[int, int], None], most: int) -> None:
        """Call `job` with (part, parts), for a part on each thread, and no more than `most`."""
        parts = max(min(self._threads, most), 1)
        others = [self._pool.submit(job, part, parts) for part in range(1, parts)]
        job(0, parts)
        for other in others:
            other.result()

    def score_tests(self) -> ScoreTests:
        """A term's score is fitted only when first needed after a change."""
        if stale := np.isnan(self._credit).nonzero()[0].tolist():

            def run(part: int, parts: int) -> None:
                for variable in stale[part::parts]:
                    ordered = np.sort(self.values[variable])
                    self._curves[variable] = score_curve(self.values[variable], ordered)
                    self._credit[variable] = tail_credit(ordered)

            self.share(run, len(stale) * self.n // _ROWS_SCORED)
            credit = self._credit * ~self.piled
            self._score_tests = ScoreTests(self.values, self._curves, credit, self.partialled)
        return self._score_tests

    def residual(self, variable: int, regressors: list[int]) -> Floats:
        """The combination of the measurements that is left of a term once others are taken out."""
        rows = self.correlation[regressors]
        slopes = rows[:, variable]
        if len(regressors) > 1:
            slopes = np.linalg.solve(rows[:, regressors], slopes)
        slopes = slopes * self.scales[variable] / self.scales[regressors]
        return self.unmixing[variable] - slopes @ self.unmixing[regressors]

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
        values, self._credit[variable] = self.values[variable], np.nan
        moments.combine(self.measurements, self.unmixing[variable] / self.scales[variable], values)
        moments.feature_means(values, values, 1.0, 0.0, self._own_means[variable])

    def _users_statistics(self, test: IndependenceTest, batch: Integers, rows: Floats) -> Floats:
        p_values = []
        for members, weights in zip(batch, rows, strict=True):
            terms = self.unmixing[members] / self.scales[members, None] @ self._doubles
            residual = test.prepare(weights @ terms, members[0])
            pairs = zip(terms[1:], members[1:], strict=True)
            p_values.append(min(test.p_value(residual, test.prepare(*pair)) for pair in pairs))
        return chdtri(moments.DEGREES_OF_FREEDOM, np.clip(p_values, 1e-300, 1))
