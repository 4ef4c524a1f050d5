"""Analysis: what do I know or suspect?"""

import streamlit as st

from eel_app import analysing, declarations, downloads, page, runs
from eel_app.data import settings_file
from eel_core.text import markdown

visit = page.set_up("Analysis")
st.title("What do you know or suspect?", anchor=False)

cohort = visit.cohort
if cohort is None:
    analysing.show_progress(visit)
    if visit.table is not None:
        st.info("The table needs a choice or a correction before it can be analysed.")
        page.link("Data", "See what is needed")
    elif visit.analysis is not None:
        st.info("This analysis was saved without its patients. To run it again, load its table.")
        page.link("Data", "Upload the table")
    else:
        page.show_ways_in("There is no table to analyse yet.")
    st.stop()

status = st.container()

first, second, third = (column.container(border=True, height="stretch") for column in st.columns(3))
with first:
    st.subheader("Suspected hidden causes", anchor=False)
    st.caption("Variables that something unmeasured may drive together stay predictive only.")
    declarations.suspected(visit, cohort)
with second:
    st.subheader("Not caused by the rest", anchor=False)
    st.caption("Nothing measured here can change these: age, sex or site, for example.")
    declarations.background(visit, cohort)
with third:
    st.subheader("As if never recorded", anchor=False)
    st.caption("Leave variables out, to see what would be concluded without them.")
    declarations.unmeasured(visit, cohort)

with st.container(border=True):
    declarations.search(visit)

with st.expander("Save or load these settings"):
    settings_file.offer_download(visit)
    settings_file.offer_upload(visit)
if visit.analysis is not None:
    downloads.save_panel(visit.analysis)

with status:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Run",
            key="run",
            type="primary",
            icon=":material/play_arrow:",
            width=120,
            on_click=analysing.run,
            args=(visit,),
            disabled=runs.active(visit, runs.ANALYSIS),
        )
        variables = cohort.measurements.columns.difference(visit.settings.method.unmeasured)
        st.markdown(
            f"{cohort.report.rows_used:,} patients and {len(variables)} variables from "
            f"{markdown(cohort.report.source_name)}. Everything below is optional."
        )
    analysing.show_progress(visit)
    if visit.out_of_date and not runs.active(visit, runs.ANALYSIS):
        st.warning("**Out of date.** The other pages show the last result until you run again.")
