"""The flexible search: find the best graph, and ask how far to believe it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.extraction.flexible.belief import (
    FEWEST_TO_ASSERT,
    is_hopeless,
    is_shown,
    share_holding,
    shown_first,
    weigh_table,
)
from eel_core.extraction.flexible.design import Design
from eel_core.extraction.flexible.orders import Climber, Order, binding, contest
from eel_core.extraction.flexible.pairs import LonePair, weigh_pair
from eel_core.extraction.flexible.relations import Inspection, Relation
from eel_core.extraction.flexible.scores import Choice, Scores
from eel_core.extraction.flexible.variables import RUNGS, Measurement, Variable
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import SEARCH_STAGE, Belief, Rules

_FIRST_ROWS, _USUAL_ROWS, MOST_ROWS = 2_000, 2_500, 30_000
_CLINICAL_ROWS = 5_000
_SELDOM = 0.3


@dataclass(frozen=True)
class Survey:
    """The best graph of the rows that were searched, and the evidence on it."""

    variables: list[Variable]
    belief: Belief
    relations: list[Relation]
    """Empty where nothing is believed."""
    settled: Flags
    """Entry [a, b] says that the data show b to be no cause of a."""
    relations_hold: float | None
    inspection: Inspection
    climber: Climber
    choices: list[Choice]
    orders: list[Order]
    """Good ones, the best first."""
    pair: LonePair | None = None
    """Where the table has one relation, which only the data could settle."""

    @property
    def curving(self) -> float:
        """The share of the relations between measurements that curve, drawn towards a half."""
        design = self.climber.scores.design
        curved = [
            design.forms[cause][form].curved
            for choice in self.choices
            for cause, form in choice.causes
            if choice.rung is not None and isinstance(design.variables[cause], Measurement)
        ]
        return (sum(curved) + 0.5) / (len(curved) + 1)


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Shape (variables, patients), with the patients in a random order."""
    rules: Rules
    test: IndependenceTest | None
    seed: int
    progress: Progress
    effort: int = 1
    """How many times the usual number of explanations are drawn."""
    clinical: bool = False
    """Whether these are known to be patients' measurements, in an order that medicine gives.
    Their likelihood is often confidently wrong, so it is believed in full or not at all."""

    def scores(
        self, variables: Sequence[Variable], rows: int, done: float, curving: float = 0.5
    ) -> Scores:
        def heartbeat() -> None:
            self.progress(done, SEARCH_STAGE)

        heartbeat()
        return Scores(
            Design(variables, self.values[:, :rows], self.rules.alpha, curving, self.seed),
            self.rules,
            heartbeat,
        )


def survey(problem: Problem, variables: list[Variable]) -> Survey:
    count, n = problem.values.shape
    known = problem.rules.within_stages(count)
    level = binding(known)
    rows = _CLINICAL_ROWS if problem.clinical else _FIRST_ROWS
    climber = Climber(problem.scores(variables, rows, 0.0))
    order = climber.climb(climber.staged(range(count)), level, turns=1)
    if not is_hopeless(climber.equations(order)):
        order = climber.climb(order, level)
    choices = climber.equations(order)
    inspection = Inspection(climber.scores, choices, problem.test)
    belief = weigh_table(inspection, choices, n)
    settled = np.zeros((count, count), dtype=bool)
    if belief != Belief.FULL and problem.clinical:
        belief = Belief.NONE
    elif belief != Belief.FULL and n >= FEWEST_TO_ASSERT:
        settled = shown_first(inspection.correlation, climber.scores.design.n)
        settled &= ~problem.rules.earlier(count)
        belief = Belief.LEANING if settled.any() else belief
    if belief == Belief.NONE:
        hold = share_holding(inspection, problem.rules.alpha)
        return Survey(variables, belief, [], settled, hold, inspection, climber, choices, [order])

    pair = _lone_pair(problem, variables, list(inspection.p_values))
    if pair and pair.is_clear:
        settled[pair.cause, pair.effect] = True

    # A second search, on the scales that the first one chose and on more of the patients.
    leans = binding(settled | known)
    variables = _rescaled(variables, climber.equations(climber.climb(order, leans)), problem.values)
    climber = Climber(problem.scores(variables, _searched_rows(n), 0.3))
    starts = order, climber.staged(order[::-1])
    orders, margins = contest(climber, [climber.climb(start, leans) for start in starts], leans)
    choices = climber.equations(orders[0])
    inspection = Inspection(climber.scores, choices, problem.test)
    relations = [
        inspection.relation(cause, effect, margins.get((cause, effect), 1e3))
        for cause, effect in inspection.p_values
    ]
    hold = share_holding(inspection, problem.rules.alpha)
    if hold is not None and hold < 0.5:
        belief = Belief.LEANING
    shown = [each for each in relations if is_shown(each, problem.rules.alpha)]
    if pair and not all(pair.allows(each.cause, each.effect, each.margin) for each in shown):
        belief = Belief.LEANING
    for each in shown:
        if belief == Belief.FULL or (pair and pair.confirms(each.cause, each.effect, each.margin)):
            settled[each.cause, each.effect] = True
    for first, second in problem.rules.declared:
        settled[first, second] = settled[second, first] = False
    variables = _rescaled(variables, choices, problem.values)
    return Survey(
        variables, belief, relations, settled, hold, inspection, climber, choices, orders, pair
    )


def _lone_pair(
    problem: Problem, variables: list[Variable], related: list[tuple[int, int]]
) -> LonePair | None:
    """A test of the user's own keeps the last word, as does what they know of the pair."""
    if len(related) != 1 or problem.test is not None:
        return None
    if problem.rules.precedes(*related[0]) or problem.rules.is_declared(*related[0]):
        return None
    return weigh_pair(related[0], variables, problem.values, problem.seed)


def _searched_rows(n: int) -> int:
    return min(max(_USUAL_ROWS, n // 8), MOST_ROWS)


def _rescaled(variables: list[Variable], choices: list[Choice], values: Floats) -> list[Variable]:
    """Each measurement on the scale of its own equation, or else on the one that its effects use.

    With neither to go by, it is left as recorded in a table whose equations seldom bend a scale.
    """
    result = []
    chosen = [choice.rung > 0 for choice in choices if choice.rung is not None]
    plain = len(chosen) > 2 and np.mean(chosen) < _SELDOM
    for place, (own, choice) in enumerate(zip(variables, choices, strict=True)):
        if isinstance(own, Measurement):
            forms = own.forms()
            used = [
                forms[form] for each in choices for cause, form in each.causes if cause == place
            ]
            votes = sorted(form.columns[0] for form in used if not form.curved) or [
                0 if plain and own.rung < RUNGS - 1 else own.rung
            ]
            rung = votes[(len(votes) - 1) // 2] if choice.rung is None else choice.rung
            own = own if rung == own.rung else own.on_rung(rung, values[place, :MOST_ROWS])
        result.append(own)
    return result
