"""Signs of a hidden cause that are too faint to link two variables, in words."""

from eel_core.analysis import Analysis
from eel_core.answers.wording import listed
from eel_core.basics.text import isolate


def sign_sentence(partner: str) -> str:
    return f"There is a faint sign that it shares a hidden cause with {isolate(partner)}."


def signs_sentence(analysis: Analysis) -> str:
    """Each pair that shows one, and what to do about it. Empty if none does."""
    if (stability := analysis.stability) is None:
        return ""
    pairs: dict[str, None] = {}
    for name in stability.doubt.sort_values(ascending=False).index:
        if (other := stability.traced_to(name)) is not None:
            both = sorted(isolate(analysis.recipe.label(each)) for each in (name, other))
            pairs[" with ".join(both)] = None
    if not pairs:
        return ""
    return (
        f"There is a faint sign of a hidden cause that links {listed(list(pairs))}. "
        "If that is plausible, mark it as suspected on the Analysis page."
    )
