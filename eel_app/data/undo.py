"""Taking back any change of the table, the settings or the list of runs.

No control has to announce its change: each page first compares the visit with how it last was.
"""

from dataclasses import replace
from textwrap import shorten

from eel_app.data import editing
from eel_app.data.waiting import all_settings
from eel_app.visit.history import differences
from eel_app.visit.state import Snapshot, Visit
from eel_core.basics.phrases import joined

MOST_STEPS = 50
MOST_HELD = 4
"""How many sets of files and removed runs the steps may keep in memory between them."""


def note_change(visit: Visit) -> None:
    """Make a step of whatever has changed since the last call."""
    with visit.lock:
        before = visit.present
        now = visit.present = _snapshot(visit)
        if before is None or not (before.upload or before.cohort):
            return
        removed = {at: kept for at, kept in before.runs.items() if kept not in visit.history}
        gone = " ".join(f"The run “{kept.name}” was removed." for kept in removed.values())
        if words := f"{_in_words(before, now)} {gone}".strip():
            shown = None if before.shown is now.shown else before.shown
            visit.steps.append(replace(before, words=words, runs=removed, shown=shown))
        while len(visit.steps) > MOST_STEPS or _held(visit.steps) > MOST_HELD:
            del visit.steps[0]


def take_back(visit: Visit) -> None:
    """Go back to before the last step. Runs that were made since are kept."""
    if not visit.steps:  # another tab has taken it back
        return
    step = visit.steps.pop()
    for at, kept in step.runs.items():
        visit.history.put_back(at, kept)
    if step.shown:
        visit.switch_to(step.shown)
    visit.other_outcomes = step.other_outcomes
    editing.put_back(visit, step.upload, step.settings, step.cohort)
    visit.present = _snapshot(visit)


def _snapshot(visit: Visit) -> Snapshot:
    upload = editing.working_upload(visit)
    return Snapshot(
        upload and replace(upload, table=None),
        all_settings(visit),
        None if upload else visit.cohort,
        dict(visit.other_outcomes),
        dict(enumerate(visit.history)),
        visit.history.of(visit.analysis),
    )


def _in_words(before: Snapshot, now: Snapshot) -> str:
    changes = [shorten(each, 60) for each in differences(before.settings, now.settings)]
    changed = f"The settings changed ({joined(changes, 3)})." if changes else ""
    old, new = before.upload, now.upload
    was, name = (each.name if each else "a saved analysis" for each in (old, new))
    if was == name and (old.files == new.files if old and new else before.shown is now.shown):
        return changed
    loaded = f"You loaded {name} in place of {'the earlier one' if was == name else was}."
    if old and new and new.files and editing.is_same_study(old, new):
        return f"{loaded} {changed or 'Your choices were kept.'}"
    return loaded


def _held(steps: list[Snapshot]) -> int:
    """An example is small, and does not count."""
    tables = {step.upload.tables for step in steps if step.upload and step.upload.files}
    return len(tables) + sum(len(step.runs) for step in steps)
