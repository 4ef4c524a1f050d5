"""The tabs of the Trust page, in their order there."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.typing import UploadedFile

from eel_app.shell import charts, page, widgets
from eel_app.shell.trust import MARKS
from eel_app.visit import runs
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis
from eel_core.analysis.validation import check_on_split, check_on_table, check_order, declarations
from eel_core.answers.knowledge import has_candidates
from eel_core.answers.patient.sentences import reasons, summary
from eel_core.answers.trust import sentences
from eel_core.answers.trust import validation_sentences as further
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort, Table, read_table
from eel_core.cohort.diagnosis import WhichCase
from eel_core.cohort.splitting import Split, columns_to_split_by
from eel_core.comparison import opinions
from eel_core.comparison.methods import METHODS
from eel_core.examples import known_truth
from eel_core.figures import trust as figures
from eel_core.study.files import read_new_files
from eel_core.tables.hints import MOST_LEVELS
from eel_core.trust import Stability, sweep_alpha
from eel_core.trust.validation import Validation

_UNTESTABLE = (
    "No check can show that a measurement came before the disease, or that these patients are "
    "like yours."
)

_SWEEP = "alpha_sweep"
_SWEEP_COLUMNS: dict[str, Any] = {
    "alpha": st.column_config.NumberColumn("Threshold (alpha)", format="%g"),
    "links": "Unexplained links",
    "same_cause": st.column_config.NumberColumn("Same leading cause", format="percent", step=0.01),
}

_VALIDATION, _QUESTION = "validation", "which_case"
_TABLE, _COLUMN, _RANDOM = "A second table", "Split by a column", "Split at random"

_OPINIONS = "second_opinion"
_MATCH = "The match with the true ranking runs from 0 to 1, which is perfect."


def assumptions(visit: Visit, analysis: Analysis) -> None:
    """Every check's answer, worst first, beside the evidence for the chosen one."""
    if (diagnostics := analysis.diagnostics) is None:
        why = "This analysis holds no checks. Run it again from its table to get them."
        page.needs(why, "Data", "Upload the table")
        return
    questions, evidence = widgets.side_by_side([2, 3])
    labels = {
        check.name: f"{MARKS[check.verdict]} {markdown(check.question)} **{check.answer}**"
        for check in diagnostics.worst_first
    }
    chosen = questions.radio("Choose a check to see its evidence", labels, format_func=labels.get)
    questions.caption(_UNTESTABLE)
    check = diagnostics[chosen]
    with evidence.container(border=True, key="evidence"):
        widgets.say(check.finding)
        if check.verdict != "pass":
            widgets.facts([("What to do", check.remedy)])
        if (figure := figures.check_picture(check, page.dark())) is not None:
            charts.show(figure, f"{check.name}_check", check.finding)


def reruns(visit: Visit, analysis: Analysis) -> None:
    if not has_candidates(analysis):
        st.info(sentences.NOTHING_TO_COMPARE)
        return
    if (stability := analysis.stability) is None:
        st.markdown(
            "The analysis is repeated on resampled patients, to see whether the same answers come "
            "back. The result will appear here."
        )
        if analysis.cohort is None:
            page.link("Data", "Upload the table to repeat the analysis")
        return
    widgets.say(f"{sentences.rerun_sentence(stability)} A sound answer should keep coming back.")
    st.subheader("This patient's leading cause", anchor=False)
    _show_leading_cause(visit, analysis, stability)
    if signs := sentences.signs_sentence(analysis):
        st.info(markdown(signs))
    if not stability.edges.empty:
        with st.expander("How often each link between variables came back"):
            widgets.first_rows(sentences.link_table(analysis, stability))


def _show_leading_cause(visit: Visit, analysis: Analysis, stability: Stability) -> None:
    if not analysis.model.predictive_:
        st.markdown("No root causes are named, because the model does not predict the outcome.")
        return
    if (shown := _chosen_patient(visit, analysis)) is None:
        st.markdown("This analysis was saved without its patients. The repeats apply to new ones.")
        page.link("Patient", "Explain a new patient")
        return
    if shown.answer.named:
        widgets.bullets(reasons(shown.answer))
        reruns = stability.for_patient(shown.row)
        figure = figures.top_frequencies(shown.answer, reruns, page.dark())
        charts.show(figure, "top_frequency", alt="What had the longest bar in the repeat analyses")
    else:
        st.markdown("With no cause named, there is nothing to count. Choose another patient.")


def sensitivity(visit: Visit, analysis: Analysis) -> None:
    if not has_candidates(analysis):
        st.info(sentences.NOTHING_TO_COMPARE)
        return
    _show_order(visit, analysis)
    _show_alphas(visit, analysis)
    page.link("Analysis", "To see what another setting changes, compare two runs")


def _show_alphas(visit: Visit, analysis: Analysis) -> None:
    st.subheader("Would a stricter or looser test change the answers?", anchor=False)
    if analysis.cohort is None:
        why = "Trying other values needs the patients, and this analysis was saved without them."
        page.needs(why, "Data", "Upload the table")
        return
    if (sweep := visit.results.get(_SWEEP)) is None:
        fit = analysis.model, analysis.cohort.measurements, analysis.cohort.target
        label = "Try other thresholds"
        runs.offer(visit, _SWEEP, label, lambda progress: sweep_alpha(*fit, progress=progress))
        return
    st.markdown(sentences.sweep_sentence(sweep, analysis))
    names_causes = analysis.model.predictive_
    shown_columns = [name for name in _SWEEP_COLUMNS if names_causes or name != "same_cause"]
    table, alt = sweep.table.reset_index()[shown_columns], "The results at each threshold"
    st.dataframe(table, hide_index=True, column_config=_SWEEP_COLUMNS, alt=alt, width="content")
    if names_causes and (shown := _chosen_patient(visit, analysis)) and shown.answer.named:
        widgets.say(sentences.patient_sweep_sentence(shown.answer, sweep, shown.row))


def _show_order(visit: Visit, analysis: Analysis) -> None:
    """Nothing, unless something was declared. The first look at it starts the refits."""
    if not (declarations(analysis) and analysis.model.predictive_):
        return
    st.subheader(further.ORDER_QUESTION, anchor=False, help=further.ABOUT_ORDER)
    if analysis.reliance is None and analysis.cohort is None:
        st.markdown("That needs the patients, and this analysis was saved without them.")
    elif analysis.reliance is None:
        label, work = "Analyse without them", partial(check_order, analysis)
        runs.offer(visit, "reliance", label, work, lambda got: visit.amend(analysis, reliance=got))
    for finding, found in further.order_findings(analysis):
        widgets.say(finding)
        if found.changed > found.gained:
            with st.expander("Which answers change"):
                widgets.first_rows(further.fate_table(found))


def _chosen_patient(visit: Visit, analysis: Analysis) -> Shown | None:
    """The patient on show and their answer, with a box to change them."""
    if shown := visit.patient_on_show(analysis):
        ids, store = shown.explanation.values.index, partial(visit.choose, fitted=shown.fitted)
        widgets.patient_box("Patient", "any_patient", ids, shown.patient_id, store)
        widgets.say(summary(shown.answer))
        widgets.note(shown.answer.outcome.definition)
    return shown


def other_cohort(visit: Visit, analysis: Analysis) -> None:
    if analysis.validation is None:
        st.markdown(
            "Test the results on other patients, ideally from another site or year. "
            "The result goes into the cohort report."
        )
        _choose_cohort(visit, analysis)
        runs.show(visit, _VALIDATION)
        return
    runs.show(visit, _VALIDATION)
    _show_validation(analysis, analysis.validation)
    with st.expander("Check on a different cohort", expanded=_QUESTION in visit.view.chosen):
        _choose_cohort(visit, analysis)


def _choose_cohort(visit: Visit, analysis: Analysis) -> None:
    ways = _TABLE, _COLUMN, _RANDOM
    way = st.radio("Check on", ways, horizontal=True, key="other_cohort_way", **widgets.UNLABELLED)
    cohort, table = analysis.cohort, None if visit.has_other_table(analysis) else visit.table
    if way == _TABLE:
        _upload_cohort(visit, analysis)
    elif cohort is not None and way == _RANDOM:
        st.caption(
            "The analysis is repeated on two thirds of the patients, and tested on the rest."
        )
        _check_button(visit, analysis, Split(), None)
    elif cohort is None or table is None:
        st.markdown("This split needs the table. Load it, and run the analysis again.")
        page.link("Data", "Upload the table")
    else:
        _by_column(visit, analysis, cohort, table)


def _upload_cohort(visit: Visit, analysis: Analysis) -> None:
    """Only the result outlives the check. The files are kept while a question is open."""
    chosen = visit.view.chosen

    def check(files: list[tuple[str, bytes]], disease: list[str] | None) -> None:
        def work(progress: Progress) -> Validation | WhichCase:
            tables = read_new_files(files, analysis.settings.reading)
            try:
                return check_on_table(analysis, tables, progress, disease)
            except WhichCase as question:
                return question.with_traceback(None)

        def finish(found: Validation | WhichCase) -> None:
            if isinstance(found, WhichCase):
                chosen[_QUESTION] = files, found
            else:
                visit.amend(analysis, validation=found)

        chosen.pop(_QUESTION, None)
        runs.start(visit, _VALIDATION, work, finish)

    def take(dropped: list[UploadedFile]) -> None:
        files = [(each.name, each.getvalue()) for each in dropped]
        check(files, [] if st.session_state.get("ask_case") else None)

    if analysis.scale.kind.has_cases:
        st.checkbox("Ask me which value marks a case in the next table", key="ask_case")
    label = "Other patients, with the same columns and their outcomes"
    widgets.uploader(label, "other_cohort", take, accept_multiple_files=True)
    if _QUESTION in chosen:
        files, question = chosen[_QUESTION]
        st.warning(markdown(question))
        look: dict[str, Any] = {"format_func": isolate, "select_all": False, "key": "other_cases"}
        cases = st.multiselect("Values that mark a case", list(question.values), **look)
        if st.button("Check", key="check_cases", type="primary", disabled=not cases):
            check(files, cases)
            st.rerun()


def _by_column(visit: Visit, analysis: Analysis, cohort: Cohort, table: Table) -> None:
    names = visit.remember("split_columns", lambda: columns_to_split_by(cohort, table))
    left, right = st.columns(2)
    name = left.selectbox("Site, year or other column", names, format_func=isolate, key="split_by")
    if name is None:
        return
    column, values = table.columns[name], []
    if column.distinct <= MOST_LEVELS:
        values = right.multiselect(
            "Values to test on",
            list(column.values.categories),
            format_func=isolate,
            placeholder="The last, about a third of the patients",
            select_all=False,
            key=f"held_out_{names.index(name)}",
        )
    st.caption("The analysis is repeated without those patients, and then tested on them.")
    _check_button(visit, analysis, Split(name, tuple(values)), table)


def _check_button(visit: Visit, analysis: Analysis, split: Split, table: Table | None) -> None:
    # Not a callback, which would hold the choices from before one that came with the click.
    is_running = runs.active(visit, _VALIDATION)
    if st.button("Check", key="check_split", type="primary", disabled=is_running):
        work = partial(check_on_split, analysis, split, table)
        runs.start(visit, _VALIDATION, work, lambda found: visit.amend(analysis, validation=found))
        st.rerun()


def _show_validation(analysis: Analysis, found: Validation) -> None:
    st.markdown(
        f"**{markdown(further.headline(analysis, found))}**  \n"
        f"{markdown(further.design_sentence(analysis, found))}"
    )
    words, picture = widgets.side_by_side([3, 2])
    paragraphs = further.paragraphs(analysis, found)
    with words:
        widgets.facts(paragraphs.items())
        for caution in further.cautions(analysis, found):
            widgets.note(caution)
    if figure := figures.check_picture(found.performance.calibration, page.dark()):
        with picture:
            charts.show(figure, "other_cohort_calibration", alt=paragraphs["Calibration"])
    if found.agreement and found.agreement.fates:
        with st.expander("Which causes a fresh analysis confirms"):
            widgets.first_rows(further.fate_table(found.agreement))
            st.caption(further.ABOUT_AGREEMENT)
    with st.expander("How the measurements differ"):
        widgets.first_rows(further.shift_table(analysis, found.shifts))


def second_opinion(visit: Visit, analysis: Analysis) -> None:
    """A button until the methods have run; then the patient's rankings and the agreement."""
    if reason := opinions.obstacle(analysis):
        st.info(reason)
        return
    if (found := visit.results.get(_OPINIONS)) is None:
        st.markdown(
            f"Ask {len(METHODS) - 1} other statistical methods about the same patients. "
            "An answer that they agree on deserves more trust."
        )
        work = partial(opinions.ask_other_methods, analysis)
        runs.offer(visit, _OPINIONS, "Ask the other methods", work, at_once=False)
        return
    truth = visit.results.get("truth", visit.remember("truths", lambda: known_truth(analysis)))
    if not analysis.model.predictive_:
        st.warning("The measurements do not predict the diagnosis, so these rankings mean nothing.")
    if shown := _chosen_patient(visit, analysis):
        # A new patient may reuse an id that the truth knows.
        _show_rankings(found, shown, truth if shown.fitted else None)
    st.markdown(f"**{opinions.cohort_sentence(found)}**")
    _methods_table(opinions.cohort_table(found, truth))
    simulated = [] if truth is None else ["These patients are simulated.", _MATCH]
    widgets.note(" ".join(simulated))
    if found.notes:
        with st.expander("How the methods were compared"):
            widgets.bullets(found.notes)
    if truth is None:
        _ask_for_truth(visit, found)


def _show_rankings(found: opinions.Opinions, shown: Shown, truth: pd.DataFrame | None) -> None:
    answer, patient = shown.answer, shown.patient_id
    if answer.named is None:
        st.markdown("With no cause named, there is nothing for the other methods to confirm.")
        return

    def label(name: str) -> str:
        return isolate(answer.contribution(name).label)

    values = found.for_patient(shown.row)
    true = truth.loc[patient] if truth is not None and patient in truth.index else None
    st.markdown(f"**{opinions.patient_sentence(found, values, answer.named.name)}**")
    _methods_table(opinions.patient_table(found, values, true, label), label(answer.named.name))
    st.caption("Methods that share an assumption can be wrong together.")


def _ask_for_truth(visit: Visit, found: opinions.Opinions) -> None:
    with st.expander("Is this a cohort from `eel simulate`?"):
        upload = widgets.file_box("Add its true values (true_shapley.csv) to score every method.")
        if upload is None:
            return
        try:
            truth = opinions.read_truth(read_table(upload.getvalue(), upload.name))
            found.accuracy(truth)
        except InputError as error:
            st.error(markdown(error))
        else:
            visit.results["truth"] = truth
            st.rerun()


def _methods_table(table: pd.DataFrame, stressed: str = "") -> None:
    def cell(text: str) -> str:
        bold = stressed and text == stressed
        return f"**{markdown(text)}**" if bold else markdown(text)

    st.table(table.reset_index(names="Method").map(cell), border="horizontal", hide_index=True)
