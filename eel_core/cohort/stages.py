"""A cautious guess at what comes first: habits and history, then body size, then the rest."""

from collections.abc import Mapping, Sequence

from eel_core.cohort.build import Cohort
from eel_core.cohort.topics import topics_of

Order = tuple[tuple[str, ...], ...]

# A past diagnosis is not history here, because body size may have caused it.
_STAGES = {
    "Habits and history": {
        "origin",
        "family",
        "circumstances",
        "smoking",
        "alcohol",
        "activity",
        "diet",
    },
    "Body size": {"bmi", "weight", "height", "girth", "shape"},
}


def propose_order(cohort: Cohort) -> Order:
    """The stages between the background and the rest. A variable in doubt stays with the rest."""
    topics = topics_of(cohort.measurements, cohort.recipe)
    names = [name for name in topics if name not in cohort.background]
    stages = (tuple(name for name in names if topics[name] in own) for own in _STAGES.values())
    return tuple(filter(None, stages))


def stage_title(stage: Sequence[str], topics: Mapping[str, str]) -> str | None:
    """What to call a stage whose variables are all of one usual kind."""
    found = {topics.get(name) for name in stage}
    return next((title for title, own in _STAGES.items() if found and found <= own), None)
