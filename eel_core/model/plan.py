"""What a fit is asked to do: `EEL`'s parameters, checked, and what a table's map adds to them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, compress
from numbers import Integral, Real
from typing import Any

import numpy as np
from joblib import cpu_count

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import listed, named
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.extraction.independence import FunctionTest, IndependenceTest
from eel_core.extraction.problem import Rules
from eel_core.knowledge.table_map import TableMap
from eel_core.outcome import OutcomeKind, outcome_kind
from eel_core.outcome.cox import check_horizon

Names = Sequence[str]

DEFAULT_ALPHA = {"refined": 0.01, "published": 0.05, "flexible": 0.01, "auto": 0.01}
FEWEST_PATIENTS = 10


@dataclass(frozen=True)
class Plan:
    """The estimator's parameters, checked and with their defaults filled in."""

    parameters: Mapping[str, Any]
    """As they were given."""
    columns: tuple[str, ...]
    """Every column of the table. `names` are those that are fitted."""
    method: str
    outcome: OutcomeKind
    names: tuple[str, ...]
    background: frozenset[str]
    link_background: bool
    rules: Rules
    groups: Mapping[str, tuple[int, ...]]
    """The groups that the user or the map named."""
    seed: int
    test: IndependenceTest | None
    threads: int
    horizon: float | None = None
    required: tuple[tuple[int, int], ...] = ()
    """The arrows that the user drew."""
    known_causes: frozenset[str] = frozenset()
    """Those of the clinical map, which are likelier to act than a column picked at random."""
    has_stated_causes: bool = False
    """Whether the map or the user has singled out some columns as causes."""
    mapped_groups: frozenset[str] = frozenset()
    """Those of `groups` that are the map's."""
    effort: int = 1
    """A flexible fit draws this many times the usual explanations, and the draws for each."""

    @property
    def has_candidates(self) -> bool:
        return not self.background.issuperset(self.names)

    def called(self, positions: Iterable[int]) -> tuple[str, ...]:
        """The names of some variables."""
        return tuple(self.names[at] for at in positions)

    def among(self, kept: Iterable[str], background: Iterable[str] = ()) -> "Plan":
        """The plan for only these variables, in the table's order, and with more background."""
        wanted, first = set(kept), self.background.union(background)
        old = [at for at, name in enumerate(self.names) if name in wanted]
        names, rules, new = (
            self.called(old),
            self.rules.among(old),
            {a: b for b, a in enumerate(old)},
        )
        stages = tuple(0 if n in first else at for n, at in zip(names, rules.stages, strict=True))
        groups = {k: tuple(new[at] for at in each if at in new) for k, each in self.groups.items()}
        return replace(
            self,
            names=names,
            background=first.intersection(names),
            rules=replace(rules, stages=stages),
            groups={label: members for label, members in groups.items() if members},
        )

    def stages(self) -> list[list[str]]:
        """The order by name, without the background or the last stage, which need no listing."""
        stages = np.array(self.rules.stages)
        return [list(compress(self.names, stages == each)) for each in range(1, stages.max())]


def make_plan(parameters: Mapping[str, Any], columns: Names, n: int) -> Plan:
    """Check the estimator's parameters against a table's columns and number of patients."""
    if (method := parameters["method"]) not in tuple(DEFAULT_ALPHA):
        raise InputError(f"method must be {' or '.join(map(repr, DEFAULT_ALPHA))}, not {method!r}.")
    outcome, horizon = outcome_kind(parameters["outcome"]), parameters.get("horizon")
    if outcome.is_timed and method == "published":
        raise InputError("The published method has no model of time to event. Use another method.")
    if not outcome.is_timed and horizon is not None:
        raise InputError("A horizon needs a time to event. Pass outcome='survival', or no horizon.")
    if n < FEWEST_PATIENTS:
        found = "One patient is one sample, and" if n == 1 else f"{n} patients are"
        raise InputError(f"{found} too few: a fit needs at least {FEWEST_PATIENTS}.")
    for parameter in ("suspected", "unmeasured", "background", "order"):
        if isinstance(parameters[parameter], Iterator):
            raise InputError(f"{parameter} must be a list: an iterator can be read only once.")
    unmeasured = _names("unmeasured", parameters["unmeasured"], columns)
    background = _names("background", parameters["background"], columns)
    names = tuple(name for name in columns if name not in unmeasured)
    if not names or (not set(names) - set(background) and parameters.get("knowledge") is None):
        raise InputError("No measurement is left to analyse: every column is background or latent.")
    alpha = DEFAULT_ALPHA[method] if parameters["alpha"] is None else parameters["alpha"]
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha must be a number between 0 and 1, not {alpha!r}.")
    # Enough tests for the pairs several times over, and more where tests are cheap.
    usual_budget = max(30 * min(len(names), MAX_VARIABLES) ** 2, min(100_000, 2_000_000_000 // n))
    rules = Rules(
        alpha=float(alpha),
        budget=_count("budget", parameters["budget"]) or usual_budget,
        max_set_size=_count("max_set_size", parameters["max_set_size"]),
        declared=_declared(parameters["suspected"], columns, names),
        stages=_stages(parameters["order"], columns, names, background),
    )
    link_background = parameters["link_background"]
    if link_background not in (None, True, False):
        raise InputError(f"link_background must be True or False, not {link_background!r}.")
    test, jobs = parameters["test"], parameters["n_jobs"]
    if test is not None and not hasattr(test, "p_value"):
        if not callable(test):
            raise InputError("test must be a function from two samples to a p-value.")
        test = FunctionTest(test)
    seed = _count("The seed", parameters["random_state"], least=0)
    return Plan(
        parameters=parameters,
        columns=tuple(columns),
        method=method,
        outcome=outcome,
        names=names,
        background=frozenset(background),
        link_background=method != "auto" if link_background is None else bool(link_background),
        rules=rules,
        groups=_groups(parameters["groups"], columns, names, background),
        seed=int(np.random.default_rng().integers(2**31)) if seed is None else seed,
        test=test,
        threads=_count("n_jobs", None if jobs == -1 else jobs) or _default_threads(),
        horizon=None if horizon is None else check_horizon(horizon),
    )


def with_map(plan: Plan, found: TableMap) -> Plan:
    """The plan without the columns that stand beside the fit, and with all that the map adds."""
    names = [name for name in plan.names if name not in found or found[name].is_fitted]
    if not names:
        raise InputError(
            f"No candidate cause was measured: every column is a sign of the outcome "
            f"({named(plan.names)}). Add columns that may cause it, or give one the role cause."
        )
    own = {label: plan.called(each) for label, each in plan.groups.items()}
    plan = plan.among(names, found.having("background"))
    places, rules, stages = (
        {name: at for at, name in enumerate(names)},
        plan.rules,
        plan.rules.stages,
    )

    def placed(pairs: Iterable[Sequence[str]]) -> list[tuple[int, int]]:
        return [(places[a], places[b]) for a, b in pairs if a in places and b in places]

    taken = plan.background.union(*own.values())
    more = {label: [name for name in each if name not in taken] for label, each in found.groups}
    groups = own | {name: each for name, each in more.items() if len(each) > 1 and name not in own}
    hidden = placed(pair for each in found.suspected for pair in combinations(each, 2))
    drawn = placed((a.cause, a.effect) for a in found.connections if a.source == "yours")
    rules = replace(
        rules,
        declared=rules.declared.union((min(pair), max(pair)) for pair in hidden),
        before=frozenset((a, b) for a, b in placed(found.order) if stages[a] == stages[b] > 0),
        forbidden=frozenset(placed(found.forbidden)),
    )
    return replace(
        plan,
        rules=rules,
        has_stated_causes=bool(found.edition and found.having("cause")),
        mapped_groups=frozenset(more),
        known_causes=frozenset(name for name in names if name in found and found[name].harmful),
        groups={
            label: members
            for label, each in groups.items()
            if (members := tuple(places[name] for name in each if name in places))
        },
        required=tuple(p for p in drawn if rules.precedes(*p) and not rules.is_declared(*p)),
    )


@cache
def _default_threads() -> int:
    return min(int(cpu_count()), 8)


def _count(parameter: str, value: Any, least: int = 1) -> int | None:
    if value is not None and (not isinstance(value, Integral) or int(value) < least):
        raise InputError(f"{parameter} must be a whole number of {least} or more, not {value!r}.")
    return None if value is None else int(value)


def _names(parameter: str, given: Any, columns: Names) -> list[str]:
    """Columns by name or by position."""
    if given is None:
        return []
    names, known = [], set(columns)
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if str(item) in known:
            names.append(str(item))
        elif isinstance(item, Integral) and 0 <= int(item) < len(columns):
            names.append(columns[int(item)])
        else:
            raise InputError(
                f"'{item}' is listed as {parameter} but is not among the analysed columns: "
                f"{listed(columns) if len(columns) > MAX_VARIABLES else ', '.join(columns)}."
            )
    return names


def _declared(groups: Any, columns: Names, names: Names) -> frozenset[tuple[int, int]]:
    pairs: set[tuple[int, int]] = set()
    for group in () if groups is None else groups:
        members = set(_names("suspected", group, columns))
        if len(members) < 2:
            raise InputError(
                f"A suspected group needs two or more variables, but one is {group!r}. "
                "List each group, as in [['glucose', 'insulin']]."
            )
        if latent := sorted(members - set(names)):
            raise InputError(f"'{latent[0]}' is both suspected and treated as latent. Choose one.")
        pairs.update(combinations(sorted(names.index(name) for name in members), 2))
    return frozenset(pairs)


def _stages(order: Any, columns: Names, names: Names, background: Names) -> tuple[int, ...]:
    """Background comes first, wherever it is listed, and variables that are not listed last."""
    order = () if order is None else order
    if isinstance(order, str | Mapping | Set) or not isinstance(order, Iterable):
        raise InputError("order must be a list of stages, as in [['smoker'], ['bmi', 'waist']].")
    given = [_names("a stage of order", each, columns) for each in order]
    stages: dict[str, int] = {}
    for stage, members in enumerate(given, start=1):
        for name in members:
            if stages.setdefault(name, stage) != stage:
                raise InputError(f"'{name}' is in two stages of the order. Keep it in one.")
    stages |= dict.fromkeys(background, 0)
    return tuple(stages.get(name, len(given) + 1) for name in names)


def _groups(
    groups: Any, columns: Names, names: Names, background: Names
) -> dict[str, tuple[int, ...]]:
    """Members that are treated as latent drop out."""
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError("groups must name each group, as in {'Pressure': ['sbp', 'dbp']}.")
    result: dict[str, tuple[int, ...]] = {}
    group_of: dict[str, str] = {}
    for label, given in (groups or {}).items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"A group's name must be text, not {label!r}.")
        members = list(dict.fromkeys(_names(f"a member of '{label}'", given, columns)))
        if not members:
            raise InputError(f"The group '{label}' has no variables. List them, or remove it.")
        if label in columns and label not in members:
            raise InputError(f"The group '{label}' has the name of another column. Rename it.")
        for name in members:
            if name in background:
                raise InputError(f"'{name}' is background, so it cannot be in the group '{label}'.")
            if (first := group_of.setdefault(name, label)) != label:
                raise InputError(f"'{name}' is in two groups, '{first}' and '{label}'. Choose one.")
        if kept := tuple(names.index(name) for name in members if name in names):
            result[label] = kept
    return result
