"""The refined search: the best step first, no direction without evidence, then whole graphs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import chdtrc

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.direct_causes import DirectCauses, direct_causes
from eel_core.extraction.evidence import Evidence, OutOfBudget, Step
from eel_core.extraction.hidden_links import doubtful_causes, faint_links
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.moments import DEGREES_OF_FREEDOM
from eel_core.extraction.problem import Extraction, Link, Reason, Rules
from eel_core.extraction.terms import Terms
from eel_core.extraction.whole.search import weigh_graphs

_SOME_SIGN = 0.05


def search_refined(
    measurements: Floats,
    rules: Rules,
    test: IndependenceTest | None = None,
    threads: int = 1,
    progress: Progress = silent,
) -> Extraction:
    """Extract the inducing terms of centred `measurements`, shape (variables, patients)."""
    with ThreadPoolExecutor(threads) as pool:
        terms = Terms(measurements, test, pool, threads)
        evidence = Evidence(terms, rules, progress)
        search = _Search(terms, evidence, rules)
        try:
            while True:
                allowed = search.allowed()
                if step := evidence.best_single(allowed) or evidence.best_set(allowed):
                    search.take(step)
                # The review's weights belong to the built-in test.
                elif test is not None or not search.undo_doubtful_steps():
                    break
        except OutOfBudget:
            evidence.unfinished = set(range(len(measurements)))
        free = test is None and not (rules.max_set_size or rules.forbidden or evidence.unfinished)
        weighed = free and search.weigh()
        return search.finish(faint=test is None and not weighed)


class _Search:
    """The steps taken so far, and what they rule out."""

    def __init__(self, terms: Terms, evidence: Evidence, rules: Rules) -> None:
        count = len(terms.unmixing)
        self._terms, self._evidence = terms, evidence
        self._rules = rules
        self._partialled: list[set[int]] = [set() for _ in range(count)]
        self._upstream = np.eye(count, dtype=bool)  # [j, k]: k is j, or comes before it
        self._doubted = np.zeros((count, count), dtype=bool)
        self._declared = np.zeros((count, count), dtype=bool)
        self._implied = np.zeros((count, count), dtype=bool)
        self._barred = rules.earlier(count).T
        for cause, effect in rules.forbidden:
            self._barred[effect, cause] = True
        for first, second in rules.declared:
            self._declared[first, second] = self._declared[second, first] = True

    def allowed(self) -> Flags:
        """Entry [j, w] says that w may be partialled out of j. No step closes a cycle."""
        return ~(self._declared | self._doubted | self._upstream.T | self._barred)

    def take(self, step: Step) -> None:
        self._terms.partial_out(step.variable, step.regressors)
        self._evidence.forget(step.variable)
        self._partialled[step.variable].update(step.regressors)
        downstream = self._upstream[:, step.variable].copy()
        self._upstream[downstream] |= self._upstream[list(step.regressors)].any(axis=0)

    def undo_doubtful_steps(self) -> bool:
        """Link each variable to its most doubtful cause and start it afresh. Was there any?"""
        linked = self._linked(counted=True) | self._doubted
        # A doubt is no evidence for further doubts, or one mistake would spread.
        shown = linked & ~self._doubted
        causes = self._direct_causes(linked)
        doubtful = doubtful_causes(self._terms, self._evidence, causes, linked, shown)
        for variable, cause in doubtful.items():
            self._doubted[variable, cause] = self._doubted[cause, variable] = True
            self._terms.assign(variable, np.eye(len(linked))[variable])
            self._evidence.forget(variable)
            self._partialled[variable].clear()
        return bool(doubtful)

    def weigh(self) -> bool:
        """Put the terms of the graphs that fit best in place of the steps'. Was that possible?"""
        linked = self._linked(counted=False)
        direct = np.zeros_like(linked)
        for variable, found in self._direct_causes(linked).items():
            direct[variable, found.causes] = True
        if not (agreed := weigh_graphs(self._terms, self._rules, direct, linked)):
            return False
        self._doubted[:], self._implied = False, agreed.linked
        for variable, combination in enumerate(agreed.unmixing):
            self._partialled[variable] = set(np.flatnonzero(combination).tolist()) - {variable}
            if not np.array_equal(combination, self._terms.unmixing[variable]):
                self._terms.assign(variable, combination)
                self._evidence.forget(variable)
        # The shape of a variable's own error never links it by itself.
        shown = (self._implied & (self._p_values()[0] <= _SOME_SIGN)).any(axis=0)
        self._implied &= np.outer(shown, shown)
        return True

    def finish(self, faint: bool) -> Extraction:
        linked = self._linked(counted=False)
        unmixing = self._terms.unmixing.copy()
        causes = self._direct_causes(linked)
        # Steps estimate a slope for every ancestor. The direct causes alone give a cleaner term.
        for variable, direct in causes.items():
            if not linked[variable].any():
                unmixing[variable] = np.eye(len(linked))[variable]
                unmixing[variable, direct.causes] = -direct.slopes
                self._partialled[variable] = set(direct.causes.tolist())
        links = list(self._links(linked))
        if faint:
            links += faint_links(self._terms, causes, linked, self._rules.alpha)
        return Extraction(
            unmixing=unmixing,
            links=tuple(sorted(links, key=lambda link: (link.first, link.second))),
            partialled=tuple(tuple(sorted(others)) for others in self._partialled),
            n_tests=self._evidence.n_tests,
            budget_reached=bool(self._evidence.unfinished),
        )

    def _linked(self, counted: bool) -> Flags:
        doubted = self._doubted & self._evidence.correlated()
        return self._evidence.linked(counted) | doubted | self._declared | self._implied

    def _direct_causes(self, linked: Flags) -> dict[int, DirectCauses]:
        return {
            variable: direct_causes(self._terms, variable, linked[variable])
            for variable, others in enumerate(self._partialled)
            if others
        }

    def _p_values(self) -> tuple[Floats, Flags]:
        """For each pair's independence, and where the score test has a say in it too."""
        terms = self._terms
        # The test leaves out the linear part, which adds one degree of freedom here.
        statistics = self._evidence.dependence(counted=False) + terms.n * terms.correlation**2
        p_values = chdtrc(DEGREES_OF_FREEDOM + 1, statistics)
        if (faint := self._implied & ~self._evidence.correlated()).any():
            traces = chdtrc(1, terms.traces().statistics(terms.partialled) ** 2)
            p_values[faint] = np.minimum(2 * np.minimum(p_values, traces), 1)[faint]
        return p_values, faint

    def _links(self, linked: Flags) -> Iterator[Link]:
        p_values, faint = self._p_values()
        passing = self._evidence.dependence(counted=False) < self._evidence.critical(1)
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
