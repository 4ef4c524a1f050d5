"""The Home page: what this is, and three ways in."""

import streamlit as st

from eel_app.analysis import running
from eel_app.shell import page, widgets
from eel_app.site import ASSETS
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.examples import EXAMPLES
from eel_core.tables.sources import FORMATS_NAMED


def show() -> None:
    visit = page.set_up("Home")
    st.title("Where did this patient's disease begin?", anchor=False)
    st.write(
        "From a table of measurements and a diagnosis, EEL traces each patient's risk back to its "
        "**root causes**, and says whether the answer is **firm** or only **possible**."
    )
    # The picture is inlined so that it takes its text colour from the theme.
    picture = (ASSETS / "root-cause.svg").read_text(encoding="utf-8")
    st.markdown(f"<div>{picture}</div>", unsafe_allow_html=True)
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
    st.caption(
        "The real people took part in NHANES, a survey by the US National Center for Health "
        "Statistics. Everything was measured at one visit, and the analysis is unweighted."
    )


def _own_files(visit: Visit) -> None:
    new, saved = st.columns(2)
    with new.container(border=True, height="stretch", vertical_alignment="distribute"):
        st.markdown(
            f"**Your own study**  \nOne file or several, as {FORMATS_NAMED}. "
            "It stays in the memory of the computer that runs this dashboard."
        )
        if st.button("Upload data", icon=":material/upload:"):
            page.go("Data")
    with saved.container(border=True, height="stretch", key="reopen"):
        label = "**Reopen analysis** from a saved `.eel` file"
        widgets.uploader(label, "saved", lambda file: running.reopen(visit, file.getvalue()))
