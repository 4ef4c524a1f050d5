"""Analysis: what do I know or suspect?"""

import streamlit as st

from eel_app.analysis import kept_runs, running, table_map, tabs
from eel_app.shell import downloads, page, widgets
from eel_app.visit import runs
from eel_core.basics.text import markdown

visit = page.set_up("Analysis")
heading, last_change = st.columns(2, vertical_alignment="center")
heading.title("What do you know or suspect?", anchor=False)
with last_change:
    page.undo_line(visit)

cohort = visit.cohort
if cohort is None:
    if visit.table is not None:
        why = "The table needs a choice or a correction before it can be analysed."
        page.needs(why, "Data", "See what is needed")
    elif visit.analysis is not None:
        st.info("This analysis was saved without its patients. To run it again, load its table.")
        page.link("Data", "Upload the table")
    else:
        page.show_ways_in("There is no table to analyse yet.")
    if len(visit.history) > 1:
        kept_runs.show(visit)
    runs.wait_for(visit, runs.ANALYSIS)
    st.stop()

status = st.container()
tabs.show(visit, cohort)

with status:
    with widgets.row():
        st.button(
            "Run",
            key="run",
            type="primary",
            icon=":material/play_arrow:",
            width=120,
            on_click=running.run,
            args=(visit,),
            disabled=runs.active(visit, runs.ANALYSIS) or table_map.current(visit) is None,
        )
        variables = cohort.measurements.columns.difference(visit.settings.method.unmeasured)
        note = ":gray[The map below says what may cause what. Correct it where you know better.]"
        if visit.out_of_date:
            note = ":orange[**Out of date.** The other pages show the last result until you run.]"
        st.markdown(
            f"{cohort.report.rows_used:,} patients and {len(variables):,} variables from "
            f"{markdown(cohort.report.source_name)}  \n{note}",
            width="stretch",
        )
        if visit.analysis is not None:
            downloads.save_menu(visit, visit.analysis)
    runs.wait_for(visit, runs.ANALYSIS)
