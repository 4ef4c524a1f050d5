"""The doubt about a causal label, in words."""

from eel_core.answers.wording import listed, risk
from eel_core.basics.text import isolate
from eel_core.trust.stability import STABLE_DOUBT, Stability


def doubt_sentence(traced_to: str | None) -> str:
    """Why a variable that is labelled causal may be predictive only."""
    if traced_to is None:
        return "This cohort cannot rule out a hidden cause behind it."
    return f"There is a faint sign that it shares a hidden cause with {isolate(traced_to)}."


def doubt_evidence(stability: Stability, name: str) -> str:
    """For one of the variables in `stability.doubt`."""
    chance = f"Estimated chance: {risk(stability.doubt[name])}."
    if stability.doubt[name] <= STABLE_DOUBT:
        return f"Unlikely. {chance}"
    return f"{doubt_sentence(stability.traced_to(name))} {chance}"


def doubts_summary(stability: Stability) -> str:
    """Which causal labels the cohort cannot vouch for, and what to do about it."""
    doubt = stability.doubt.sort_values(ascending=False)
    doubted = doubt.index[doubt > STABLE_DOUBT].tolist()
    if not doubted:
        return f"A hidden cause is unlikely behind {listed(doubt.index.tolist(), 4)}."
    sentence = f"A hidden cause is not ruled out behind {listed(doubted, 4)}."
    traced: list[tuple[str, str]] = []
    for name in doubted:
        if (other := stability.traced_to(name)) is not None and (other, name) not in traced:
            traced.append((name, other))
    if not traced:
        return f"{sentence} More patients would help to tell."
    pairs = [f"{isolate(first)} with {isolate(second)}" for first, second in traced]
    return (
        f"{sentence} There is a faint sign of one that links {listed(pairs)}. "
        "If that is plausible, mark it as suspected on the Analysis page."
    )
