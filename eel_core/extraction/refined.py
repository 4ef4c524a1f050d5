"""The refined search. It is Algorithm 1 with the best step taken first, no direction taken without
evidence, and a last look at the graph as a whole."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import chdtrc

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.evidence import Evidence, Step
from eel_core.extraction.hidden_links import direct_slopes, doubtful_causes, faint_links
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.moments import DEGREES_OF_FREEDOM
from eel_core.extraction.problem import Extraction, Link, OutOfBudget, Reason, Rules
from eel_core.extraction.terms import Terms
from eel_core.extraction.whole.search import weigh_graphs

_SOME_DEPENDENCE = 0.05  # a p-value


def search_refined(
    measurements: Floats,
    rules: Rules,
    test: IndependenceTest | None = None,
    threads: int = 1,
    progress: Progress = silent,
) -> Extraction:
    """Extract the inducing terms of centred `measurements`, shape (variables, patients)."""
    is_own_test = test is None  # the chances of a hidden cause are fitted to it, and to no other
    with ThreadPoolExecutor(threads) as pool:
        terms = Terms(measurements, test, pool, threads)
        evidence = Evidence(terms, rules, progress)
        search = _Search(terms, evidence, rules)  # line 1 of Algorithm 1
        try:
            while True:
                allowed = search.allowed()
                # Lines 3 to 9: the smallest set that leaves an independent residual.
                if step := evidence.best_single(allowed) or evidence.best_set(allowed):
                    search.partial_out(step)  # lines 14 to 16
                elif not (is_own_test and search.undo_doubtful_steps()):
                    break  # line 19
        except OutOfBudget:
            evidence.unfinished = set(range(len(measurements)))
        is_limited = rules.max_set_size or rules.forbidden or evidence.unfinished
        is_weighed = is_own_test and not is_limited and search.weigh_whole_graphs()
        return search.result(add_faint_links=is_own_test and not is_weighed)


class _Search:
    """The steps taken so far, and what they rule out. Entry [j, k] is about k as a cause of j."""

    def __init__(self, terms: Terms, evidence: Evidence, rules: Rules) -> None:
        count = len(terms.unmixing)
        self._terms, self._evidence, self._rules = terms, evidence, rules
        self._itself = np.eye(count, dtype=bool)
        self._upstream = self._itself.copy()
        self._regressors = np.zeros_like(self._itself)
        self._doubted = np.zeros_like(self._itself)
        self._implied = np.zeros_like(self._itself)  # linked by the whole graphs
        self._barred = rules.barred(count)
        self._declared = rules.declared_pairs(count)

    def allowed(self) -> Flags:
        """What may be partialled out of each variable. No step closes a cycle."""
        return ~(self._barred | self._doubted | self._upstream.T)

    def partial_out(self, step: Step) -> None:
        variable, regressors = step.variable, list(step.regressors)
        self._replace(variable, self._terms.residual(variable, regressors))
        self._regressors[variable, regressors] = True
        self._upstream |= self._upstream[:, variable, None] & self._upstream[regressors].any(axis=0)

    def undo_doubtful_steps(self) -> bool:
        """Link each variable to its most doubtful cause and start it afresh. Was there any?"""
        linked = self._linked() | self._doubted
        # A doubt is no evidence for further doubts, or one mistake would spread.
        doubtful = doubtful_causes(self._terms, self._evidence, linked, linked & ~self._doubted)
        for variable, cause in doubtful.items():
            self._doubted[variable, cause] = self._doubted[cause, variable] = True
            self._replace(variable, self._itself[variable].astype(float))
            self._regressors[variable] = False
        return bool(doubtful)

    def weigh_whole_graphs(self) -> bool:
        """Put the terms of the graphs that fit best in place of the steps'. Was that possible?"""
        terms, linked = self._terms, self._linked()
        agreed = weigh_graphs(terms, self._rules, direct_slopes(terms, linked) != 0, linked)
        if agreed is None:
            return False
        for variable in np.flatnonzero((agreed.unmixing != terms.unmixing).any(axis=1)).tolist():
            self._replace(variable, agreed.unmixing[variable])
        self._regressors, self._doubted[:], self._implied = terms.partialled, False, agreed.linked
        # The shape of a variable's own error never links it by itself.
        shown = (agreed.linked & (self._p_values(agreed.linked)[0] <= _SOME_DEPENDENCE)).any(axis=0)
        self._implied &= np.outer(shown, shown)
        return True

    def result(self, add_faint_links: bool) -> Extraction:
        linked = self._linked()
        slopes, links = direct_slopes(self._terms, linked), list(self._links(linked))
        if add_faint_links:
            links += faint_links(self._terms, slopes, linked, self._rules.alpha)
        # Steps estimate a slope for every ancestor. The direct causes alone give a cleaner term.
        has_link = linked.any(axis=1, keepdims=True)
        partialled = np.where(has_link, self._regressors, slopes != 0)
        return Extraction(
            unmixing=np.where(has_link, self._terms.unmixing, self._itself - slopes),
            links=tuple(sorted(links, key=lambda link: (link.first, link.second))),
            partialled=tuple(tuple(row.nonzero()[0].tolist()) for row in partialled),
            n_tests=self._evidence.n_tests,
            budget_reached=bool(self._evidence.unfinished),
        )

    def _replace(self, variable: int, combination: Floats) -> None:
        self._terms.assign(variable, combination)
        self._evidence.forget(variable)

    def _linked(self) -> Flags:
        doubted = self._doubted & self._evidence.correlated()
        return self._evidence.linked() | doubted | self._declared | self._implied

    def _p_values(self, pairs: Flags) -> tuple[Floats, Flags]:
        """For the independence of the `pairs`, and where the score test has a say in it too."""
        terms = self._terms
        # The test leaves out the linear part, which adds one degree of freedom here.
        statistics = self._evidence.dependence(pairs) + terms.n * terms.correlation**2
        p_values = chdtrc(DEGREES_OF_FREEDOM + 1, statistics)
        if (faint := self._implied & ~self._evidence.correlated()).any():
            by_scores = chdtrc(1, terms.score_tests().statistics[faint] ** 2)
            p_values[faint] = np.minimum(2 * np.minimum(p_values[faint], by_scores), 1)
        return p_values, faint

    def _links(self, linked: Flags) -> Iterator[Link]:
        p_values, faint = self._p_values(linked)
        passing = self._evidence.dependence(linked) < self._evidence.critical(1)
        for first, second in np.argwhere(np.triu(linked)).tolist():
            if self._declared[first, second]:
                reason = Reason.DECLARED
            elif passing[first, second] and not faint[first, second]:
                reason = Reason.UNDECIDED
            else:
                unfinished = self._evidence.unfinished & {first, second}
                reason = Reason.BUDGET if unfinished else Reason.DEPENDENT
            p_value = float(p_values[first, second])
            yield Link(first, second, reason, p_value, p_value <= self._rules.alpha)
