"""What the Analysis page's controls share. Each shows `visit.settings` and writes back there."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_app.data import editing
from eel_app.shell.widgets import choice
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort


def card(question: str, explanation: str) -> DeltaGenerator:
    box = st.container(border=True)
    box.markdown(f"**{question}**  \n:gray[{explanation}]")
    return box


def labels(cohort: Cohort, names: Iterable[str]) -> dict[str, str]:
    """What a list calls each column."""
    given = {name: cohort.recipe.label(name) for name in names}
    uses = Counter(given.values())  # a label may be the name of a column that is not analysed
    return {name: isolate(label if uses[label] == 1 else name) for name, label in given.items()}


def variables_box(
    cohort: Cohort,
    label: str,
    key: str,
    chosen: Sequence[str],
    others: Iterable[str],
    store: Callable[[list[str]], None],
    **look: Any,
) -> None:
    """Choose variables by their labels."""
    shown = labels(cohort, [*others, *chosen])
    look |= {"select_all": False, "wrap": True}
    choice(st.multiselect, label, shown, key, list(chosen), store, **look)


def set_method(visit: Visit, **changes: Any) -> None:
    """`InputError` if that would contradict the user's roles or arrows."""
    method = replace(visit.settings.method, **changes)
    editing.declare(visit, replace(visit.settings, method=method))


def refuse(control: str, reason: object) -> None:
    """Keep what a callback has to say until its control is drawn."""
    st.session_state[f"{control}_refusal"] = str(reason)


@contextmanager
def refusing(control: str, lead: str = "Nothing was changed.") -> Iterator[None]:
    """End the block at an `InputError`, and leave `control` its message after `lead`."""
    try:
        yield
    except InputError as error:
        refuse(control, f"{lead} {error}".lstrip())


def show_refusal(control: str, alert: Callable[[str], object] = st.error) -> None:
    if reason := st.session_state.pop(f"{control}_refusal", None):
        alert(markdown(reason))
