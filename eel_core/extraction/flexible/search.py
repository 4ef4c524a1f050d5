"""The flexible search: find the best graph, and ask how far to believe it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.constants import FITTED
from eel_core.basics.progress import Progress, silent, within
from eel_core.extraction.flexible.design import Design
from eel_core.extraction.flexible.orders import (
    WIDEST_MARGIN,
    ScoredOrders,
    best_equations,
    binding,
    climb,
    try_reversals,
)
from eel_core.extraction.flexible.pairs import LonePair, weigh_pair
from eel_core.extraction.flexible.relations import (
    FEWEST_TO_ASSERT,
    Inspection,
    Relation,
    density,
    directions_from_independence,
)
from eel_core.extraction.flexible.scores import Choice, Scores, TooMuchWorkError
from eel_core.extraction.flexible.variables import SCALES, Measurement, Variable
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import SEARCH_STAGE, Belief, Rules

_FIRST_ROWS, _USUAL_ROWS, MOST_ROWS = 2_000, 2_500, 30_000
_CLINICAL_ROWS = 5_000
_SELDOM = 0.3
_MOST_SELECTIONS = 50_000  # a graph that one search cannot settle with so many is not believed
_DESIGN_SHARE = 0.35  # of a search's time, roughly


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Shape (variables, patients), with the patients in a random order."""
    rules: Rules
    test: IndependenceTest | None
    seed: int
    effort: int = 1
    """How many times the usual number of explanations are drawn."""
    clinical: bool = False
    """Whether these are known to be patients' measurements, in an order that medicine gives.
    Their likelihood is often confidently wrong, so it is believed in full or not at all."""

    def scores(
        self,
        variables: Sequence[Variable],
        rows: int,
        progress: Progress,
        earlier: Design | None = None,
        curving: float = 0.5,
    ) -> Scores:
        """Of the first `rows` patients."""

        def report(done: float) -> None:
            progress(_DESIGN_SHARE * done, SEARCH_STAGE)

        values = self.values[:, :rows]
        design = Design(variables, values, self.rules.alpha, curving, report, earlier)
        return Scores(design, self.rules, self.seed, within(progress, _DESIGN_SHARE, 1))


@dataclass(frozen=True)
class Survey:
    """The best graph of the rows that were searched, and the evidence on it."""

    variables: list[Variable]
    belief: Belief
    inspection: Inspection
    orders: ScoredOrders
    settled: Flags
    """Entry [a, b] says that the data show b to be no cause of a."""
    relations: Sequence[Relation] = ()
    """Empty where nothing is believed."""
    pair: LonePair | None = None
    """Where the table has one relation, which only the data could settle."""

    @property
    def relations_hold(self) -> float | None:
        return self.inspection.share_holding()

    @property
    def curving(self) -> float:
        """The share of the relations between measurements that curve, drawn towards a half."""
        curved = [
            self.variables[cause].forms[form].curved
            for choice in self.inspection.choices
            for cause, form in choice.causes
            if choice.scale is not None and isinstance(self.variables[cause], Measurement)
        ]
        return (sum(curved) + 0.5) / (len(curved) + 1)


def survey(problem: Problem, variables: list[Variable], progress: Progress = silent) -> Survey:
    """Search some of the patients. If the graph is worth believing, search again on more."""
    first = _first_search(problem, variables, within(progress, 0, 0.4))
    if first.belief == Belief.NONE:
        return first
    try:
        return _second_search(problem, first, within(progress, 0.4, 1))
    except TooMuchWorkError:
        return replace(first, belief=Belief.NONE, settled=np.zeros_like(first.settled))


def _first_search(problem: Problem, variables: list[Variable], progress: Progress) -> Survey:
    (count, n), rules = problem.values.shape, problem.rules
    scores = problem.scores(
        variables, _CLINICAL_ROWS if problem.clinical else _FIRST_ROWS, progress
    )
    known = binding(rules.within_stages(count))
    order = climb(scores, rules.in_order(range(count)), known, turns=1)
    # Improving a graph that is far too dense would be wasted.
    if density(best_equations(scores, order)) <= FITTED["belief"]["too_dense"] + 0.5:
        order = climb(scores, order, known)
    inspection = Inspection(scores, best_equations(scores, order), problem.test)
    belief, settled = inspection.belief(n), np.zeros((count, count), dtype=bool)
    if belief != Belief.FULL and problem.clinical:
        belief = Belief.NONE
    elif belief != Belief.FULL and n >= FEWEST_TO_ASSERT:
        settled = directions_from_independence(inspection.correlation, scores.design.n)
        settled &= ~rules.earlier(count)
        belief = Belief.LEANING if settled.any() else belief
    return Survey(variables, belief, inspection, {tuple(order): 0.0}, settled)


def _second_search(problem: Problem, first: Survey, progress: Progress) -> Survey:
    """On the scales that the first one chose, and with each relation tried in reverse."""
    (count, n), rules = problem.values.shape, problem.rules
    [order], settled = map(list, first.orders), first.settled.copy()
    scores = first.inspection.scores
    pair = _lone_pair(problem, first.variables, list(first.inspection.p_values))
    if pair and pair.is_clear:
        settled[pair.cause, pair.effect] = True
    priors = binding(settled | rules.within_stages(count))
    scores.most_selections = _MOST_SELECTIONS
    choices = best_equations(scores, climb(scores, order, priors))
    variables = _rescaled(first.variables, choices, problem.values)

    rows = min(max(_USUAL_ROWS, n // 8), MOST_ROWS)
    scores = problem.scores(variables, rows, progress, scores.design)
    scores.most_selections = _MOST_SELECTIONS
    starts = [climb(scores, start, priors) for start in (order, rules.in_order(order[::-1]))]
    orders, margins = try_reversals(scores, starts, priors)
    scores.most_selections = np.inf
    inspection = Inspection(scores, best_equations(scores, list(next(iter(orders)))), problem.test)
    relations = [
        inspection.relation(*ends, margins.get(ends, WIDEST_MARGIN)) for ends in inspection.p_values
    ]
    belief, hold = first.belief, inspection.share_holding()
    shown = [
        (each.cause, each.effect, each.margin) for each in relations if each.is_shown(rules.alpha)
    ]
    if (hold is not None and hold < 0.5) or (
        pair and not all(pair.allows(*each) for each in shown)
    ):
        belief = Belief.LEANING
    for cause, effect, margin in shown:
        if belief == Belief.FULL or (pair and pair.confirms(cause, effect, margin)):
            settled[cause, effect] = True
    for one, other in rules.declared:
        settled[one, other] = settled[other, one] = False
    variables = _rescaled(variables, inspection.choices, problem.values)
    return Survey(variables, belief, inspection, orders, settled, relations, pair)


def _lone_pair(
    problem: Problem, variables: list[Variable], related: list[tuple[int, int]]
) -> LonePair | None:
    """A test of the user's own keeps the last word, as does what they know of the pair."""
    if len(related) != 1 or problem.test is not None:
        return None
    if problem.rules.precedes(*related[0]) or problem.rules.is_declared(*related[0]):
        return None
    return weigh_pair(related[0], variables, problem.values, problem.seed)


def _rescaled(variables: list[Variable], choices: list[Choice], values: Floats) -> list[Variable]:
    """Each measurement on the scale of its own equation, or else on the one that its effects use.

    With neither to go by, it is left as recorded in a table whose equations seldom choose another.
    """
    result, forms = [], defaultdict(list)
    for cause, form in (pair for choice in choices for pair in choice.causes):
        forms[cause].append(form)
    chosen = [choice.scale > 0 for choice in choices if choice.scale is not None]
    plain = len(chosen) > 2 and np.mean(chosen) < _SELDOM
    for place, (own, choice) in enumerate(zip(variables, choices, strict=True)):
        if isinstance(own, Measurement):
            used = [own.forms[form] for form in forms[place]]
            votes = sorted(form.columns[0] for form in used if not form.curved) or [
                0 if plain and own.scale < SCALES - 1 else own.scale
            ]
            scale = votes[(len(votes) - 1) // 2] if choice.scale is None else choice.scale
            own = own if scale == own.scale else own.on_scale(scale, values[place, :MOST_ROWS])
        result.append(own)
    return result
