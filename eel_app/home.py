"""The Home page: what this is, and three ways in."""

import streamlit as st

from eel_app.analysis import running
from eel_app.shell import page, widgets
from eel_app.site import ASSETS
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.examples import EXAMPLES


def show() -> None:
    visit = page.set_up("Home")
    st.title("Where did this patient's disease begin?", anchor=False)
    st.write(
        "Patients with the same diagnosis can have different causes. EEL (Extract Errors with "
        "Latents) studies a table of many patients, and looks for the **root cause** in each one. "
        "It says whether that cause is **firm** or only **possible**, or it names none. A root "
        "cause is the earliest thing measured, and has causes of its own: low iron may come from "
        "bleeding."
    )
    st.html(ASSETS / "root-cause.html")
    status = st.container()
    _examples(visit)
    if not widgets.closed_in_demo():
        _own_files(visit)
    with status:
        runs.wait_for(visit, runs.ANALYSIS)


def _examples(visit: Visit) -> None:
    offered = {key: example for key, example in EXAMPLES.items() if example.offered}
    for column, (key, example) in zip(st.columns(len(offered)), offered.items(), strict=True):
        card = column.container(border=True, height="stretch", vertical_alignment="distribute")
        kind = ":orange-badge[Simulated]" if example.simulated else ":blue-badge[Real data]"
        card.markdown(f"**{example.title}** {kind}  \n{example.description}")
        card.button(
            "Open example",
            key=f"example_{key}",
            type="secondary" if example.simulated else "primary",
            on_click=running.open_example,
            args=(visit, key),
        )
    st.caption("The real data are from NHANES, a US health survey. Each person was examined once.")


def _own_files(visit: Visit) -> None:
    new, saved = st.columns(2)
    with new.container(border=True, height="stretch", vertical_alignment="distribute"):
        st.markdown(
            "**Your own study**  \nA spreadsheet, a statistics file or exported health records. "
            "It stays in the memory of the computer that runs this dashboard."
        )
        if st.button("Upload data", icon=":material/upload:"):
            page.go("Data")
    with saved.container(border=True, height="stretch", key="reopen"):
        label = "**Reopen an analysis** that you saved (`.eel`)"
        widgets.uploader(label, "saved", lambda file: running.reopen(visit, file.getvalue()))
