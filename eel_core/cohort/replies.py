"""The user's word on whether a column was measured before the outcome began."""

from dataclasses import replace

from eel_core.cohort.options import REPLIES, CohortSettings
from eel_core.tables.options import require_choice


def with_reply(settings: CohortSettings, name: str, reply: str | None) -> CohortSettings:
    """ "after" leaves the column out, and any later reply, or None, brings it back."""
    if reply is not None:
        require_choice("reply", reply, tuple(REPLIES))

    def others(setting: str) -> tuple[str, ...]:
        return tuple(each for each in getattr(settings, setting) if each != name)

    changes = {setting: others(setting) for setting in REPLIES.values()}
    if settings.reply(name) == "after":
        changes["ignore"] = others("ignore")
    if reply is not None:
        changes[REPLIES[reply]] += (name,)
    if reply == "after":
        changes |= {setting: others(setting) for setting in ("measure", "background")}
    return replace(settings, **changes)  # type: ignore[arg-type]


def without_replies(settings: CohortSettings) -> CohortSettings:
    """For another outcome. What was left out stays out."""
    return replace(settings, before_outcome=(), after_outcome=(), timing_unknown=())
