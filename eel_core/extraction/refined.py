"""The refined search: the best step first, and no direction without evidence."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri

from eel_core.arrays import Flags, Floats
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.moments import DEGREES_OF_FREEDOM as DF
from eel_core.extraction.problem import Extraction, Link, Reason, Rules
from eel_core.extraction.terms import Terms
from eel_core.progress import Progress, silent

K = dict(z=3.0, margin=0.0, pen=0.15, rev=1.0, fwd=1.0, edge=1.0, zedge=0, review=0, polish=0)


@dataclass(frozen=True)
class Step:
    variable: int
    regressors: tuple[int, ...]
    removed: Floats


def search_refined(
    measurements: Floats,
    rules: Rules,
    test: IndependenceTest | None = None,
    threads: int = 1,
    progress: Progress = silent,
) -> Extraction:
    with ThreadPoolExecutor(threads) as pool:
        search = _Search(Terms(measurements, test, pool, threads), rules, progress)
        return search.run()


class _Search:
    def __init__(self, terms: Terms, rules: Rules, progress: Progress) -> None:
        self.terms, self.rules, self.progress = terms, rules, progress
        q = self.q = len(terms.unmixing)
        self.allowed = ~np.eye(q, dtype=bool)
        for a, b in rules.declared:
            self.allowed[a, b] = self.allowed[b, a] = False
        self.pair = np.full((q, q), np.nan)
        self.steps = []
        self.above = np.eye(q, dtype=bool)  # above[j, k]: k is upstream of j
        self.sets = {}
        self.cut = None
        self.rmin = self.r_of(K["z"])
        self.pairs = max(q * (q - 1) // 2, 1)

    def r_of(self, z):
        return z / np.sqrt(z * z + self.terms.n - 2)

    def limit(self, size):
        return chdtri(DF, self.rules.alpha * K["fwd"] / size)

    def fill(self, wanted: Flags) -> Floats:
        members = np.argwhere(wanted & np.isnan(self.pair))
        if len(members):
            members = np.ascontiguousarray(members)
            self.terms.n_tests += len(members)
            self.pair[members[:, 0], members[:, 1]] = self.terms.statistics(self.terms.regress(members))
        return self.pair

    def merit(self, forward, reverse, size):
        ok = (forward < self.limit(size)) & (reverse > chdtri(DF, self.rules.alpha * K["rev"] / size)) & (reverse - forward > K["margin"])
        return np.where(ok, np.log(np.maximum(reverse - forward, 1e-9)) - K["pen"] * forward, -np.inf)

    def best_single(self):
        cand = self.allowed & (np.abs(self.terms.correlation) > self.rmin)
        pair = self.fill(cand)
        merit = np.where(cand & ~self.above.T, self.merit(pair, pair.T, 1), -np.inf)
        j, w = np.unravel_index(merit.argmax(), merit.shape)
        return (int(j), (int(w),)) if merit[j, w] > -np.inf else None

    def edges(self):
        off = ~np.eye(self.q, dtype=bool)
        pair = self.fill(off)
        r = self.r_of(K["zedge"] or -ndtri(self.rules.alpha / self.pairs / 2))
        dep = np.minimum(pair, pair.T) > chdtri(DF, self.rules.alpha * K["edge"] / self.pairs)
        return off & (dep | (np.abs(self.terms.correlation) > r))

    def best_set(self):
        adj = (self.edges() | (np.abs(self.terms.correlation) > self.rmin)) & self.allowed & ~self.above.T
        nb = [np.flatnonzero(row).tolist() for row in adj]
        top = max(map(len, nb))
        for size in range(2, min(top, self.rules.max_set_size or top) + 1):
            if sum(comb(len(x), size) for x in nb) > self.rules.budget:
                self.cut = size
                return None
            cands = [(j, *W) for j in range(self.q) for W in combinations(nb[j], size)]
            new = [c for c in cands if c not in self.sets]
            if self.terms.n_tests + len(new) > self.rules.budget:
                self.cut = size
                return None
            if new:
                self.terms.n_tests += len(new)
                self.sets.update(zip(new, self.set_merits(np.array(new), size).tolist()))
            best = max(cands, key=self.sets.__getitem__)
            if self.sets[best] > -np.inf:
                return best[0], best[1:]
        return None

    def set_merits(self, members, size):
        t = self.terms
        merit = np.full(len(members), -np.inf)
        reg = t.regress(members)
        idx = np.flatnonzero(reg.weakest > self.rmin)
        f = t.statistics(reg[idx], self.limit(size))
        idx, f = idx[f < self.limit(size)], f[f < self.limit(size)]
        if len(idx):
            rev = np.min([t.statistics(t.regress(np.roll(members[idx], -k, axis=1))) for k in range(1, size + 1)], axis=0)
            merit[idx] = self.merit(f, rev, size)
        return merit

    def change(self, j, row):
        self.terms.assign(j, row)
        self.pair[j] = self.pair[:, j] = np.nan
        self.sets = {c: m for c, m in self.sets.items() if j not in c}

    def take(self, j, W):
        removed = self.terms.removal(j, W)
        self.steps.append(Step(j, W, removed))
        self.change(j, self.terms.unmixing[j] - removed)
        self.above[self.above[:, j]] |= self.above[list(W)].any(axis=0)

    def descend(self):
        while self.terms.n_tests < self.rules.budget:
            self.progress(min(self.terms.n_tests / self.rules.budget, 1), "Separating the measurements' own errors")
            step = self.best_single() or self.best_set()
            if step is None:
                return
            self.take(*step)
        self.cut = 1

    def run(self):
        self.descend()
        return self.result()

    def result(self):
        edges = self.edges()
        t = self.terms
        links = []
        for a, b in np.argwhere(np.triu(edges | ~self.allowed, 1)).tolist():
            s = min(self.pair[a, b], self.pair[b, a])
            p = float(chdtrc(DF + 1, s + t.n * t.correlation[a, b] ** 2))
            reason = Reason.DECLARED if not self.allowed[a, b] else Reason.BUDGET if self.cut else Reason.UNDECIDED if s < self.limit(1) else Reason.DEPENDENT
            links.append(Link(a, b, reason, p, p <= self.rules.alpha))
        part = tuple(tuple(sorted({w for s in self.steps if s.variable == j for w in s.regressors})) for j in range(self.q))
        return Extraction(t.unmixing, tuple(links), part, t.n_tests, self.cut is not None)
