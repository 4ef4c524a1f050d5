"""Data: was my file understood?"""

import streamlit as st

from eel_app.data import choices, design, editing, file, findings
from eel_app.data.overview import overview
from eel_app.server import access
from eel_app.shell import page
from eel_app.shell.widgets import side_by_side
from eel_app.visit import runs
from eel_app.visit.state import READING
from eel_core.tables.sources import FORMATS_NAMED

visit = page.set_up("Data")
heading, upload = st.columns([2, 3], vertical_alignment="center")
heading.title("Your data", anchor=False)
with upload:
    file.uploader(visit)
if runs.active(visit, READING):
    runs.wait_for(visit, READING)
runs.show(visit, READING)
page.undo_line(visit)
file.refusal(visit)

editing.keep_in_step(visit)
table = visit.table
if table is None and access.is_demo():
    page.link("Home", "Open an example")
    st.stop()
if table is None:
    if visit.analysis is not None:
        st.info("This analysis was reopened without its table. Upload it to get the settings back.")
    st.markdown(
        f"""
        Upload a table of patients, with a **diagnosis** and their **measurements**. There is no
        need to tidy it: you are told of anything that is skipped or changed.

        - **Tables:** {FORMATS_NAMED}.
        - **Health records:** OMOP, FHIR, Synthea, MIMIC, MEDS, or any table of dated events.
          Zip a folder first.
        - **Several files:** drop them together, and they are joined. Saved settings and analyses
          can be dropped here too.

        The data stay in the memory of the computer that runs this dashboard.
        """
    )
    page.link("Home", "No table at hand? Open an example")
    st.stop()

view = overview(visit, table)
if view.records is not None and not visit.settings.cohort.diagnosis:
    # Until it is known when each patient is read, records make no table worth showing.
    findings.records_read(view.records)
    with st.container(horizontal=True, gap="medium", vertical_alignment="bottom"):
        choices.diagnosis(visit, table, view)
        if visit.upload and not visit.upload.refusal:
            file.files(visit)
    st.stop()
findings.readiness(visit, table, view)
file.arrangement(visit, table)
with st.container(horizontal=True, gap="medium", vertical_alignment="top"):
    choices.diagnosis(visit, table, view)
    choices.missing_values(visit, view)
design.section(visit, table, view)

left, right = side_by_side([1, 1])
with left:
    st.subheader(
        "What each column is",
        anchor=False,
        help="Double-click a role to change it. A **measurement** may be a cause. "
        "**Background** is what no measurement can cause, such as age, sex or site.",
    )
    choices.roles_table(visit, table, view)
    findings.categories(visit, table)
with right:
    findings.checks(visit, table)
    findings.set_aside(view)

st.subheader("Preview", anchor=False)
st.dataframe(view.preview, height=250, placeholder="", alt="The first rows, as understood")
shown, width = view.preview.shape[1], len(table.columns)
some = f", in {shown} of {width:,} columns" * (shown < width)
st.caption(f"The first {len(view.preview)} of {len(table):,} rows{some}.")

with st.expander("Codes for missing values, duplicates and other options"):
    choices.values(visit, table, view)
with st.expander("Labels, units and the names of categories"):
    choices.labels(visit, table)
with st.expander("How the file was read"):
    findings.notes(visit, table)
    file.reading_options(visit)
with st.expander("Save or load these settings"):
    choices.settings_file(visit)
