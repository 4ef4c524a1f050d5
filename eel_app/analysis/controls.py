"""What the Analysis page's controls share. Each shows `visit.settings` and writes back there."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort


def card(question: str, explanation: str) -> DeltaGenerator:
    box = st.container(border=True)
    box.markdown(f"**{question}**  \n:gray[{explanation}]")
    return box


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
    names = list(dict.fromkeys([*others, *chosen]))
    labels = {name: cohort.recipe.label(name) for name in names}
    uses = Counter(labels.values())  # a label may be the name of a column that is not analysed
    st.multiselect(
        label,
        names,
        format_func=lambda name: isolate(labels[name] if uses[labels[name]] == 1 else name),
        select_all=False,
        wrap=True,
        **bound(key, list(chosen), store),
        **look,
    )


def unplaced(visit: Visit, cohort: Cohort, placed: Iterable[Sequence[str]]) -> list[str]:
    """The analysed variables that are neither background nor among `placed`."""
    taken = {*cohort.background, *visit.settings.method.unmeasured}.union(*placed)
    return [name for name in cohort.measurements.columns if name not in taken]


def set_method(visit: Visit, **changes: Any) -> None:
    visit.settings = replace(visit.settings, method=replace(visit.settings.method, **changes))


def refuse(control: str, reason: object) -> None:
    """Keep what a callback has to say until its control is drawn."""
    st.session_state[f"{control}_refusal"] = str(reason)


def show_refusal(control: str, alert: Callable[[str], object] = st.error) -> None:
    if reason := st.session_state.pop(f"{control}_refusal", None):
        alert(markdown(reason))


def last_run_fits(visit: Visit) -> bool:
    """Whether the run on show is of the table that is being edited."""
    run, cohort = visit.analysis, visit.cohort
    return run is not None and cohort is not None and run.report.checksum == cohort.report.checksum
