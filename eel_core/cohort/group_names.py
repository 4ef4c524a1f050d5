"""Names for the usual groups. A group gets one only if every member fits it."""

from collections.abc import Mapping, Sequence

from eel_core.cohort.build import Cohort
from eel_core.cohort.topics import topics_of
from eel_core.knowledge.words import word_table

_NAMES = word_table("topics", "groups")


def usual_names(groups: Mapping[str, Sequence[str]], cohort: Cohort) -> dict[str, str]:
    """A name for each of the groups that has a usual one, which no column or group has yet.

    Of two groups that suit one name, the larger gets it.
    """
    topics = topics_of(cohort.measurements, cohort.recipe)
    taken = {*groups, *cohort.measurements.columns, *cohort.recipe.labels.values()}
    names = {}
    for group, members in sorted(groups.items(), key=lambda each: -len(each[1])):
        found = {topics.get(member) for member in members}
        name = next((name for name, own in _NAMES.items() if found <= set(own)), None)
        if name and name not in taken:
            names[group] = name
            taken.add(name)
    return names
