"""What a check on another cohort found."""

import pandas as pd
import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_core.analysis import Analysis
from eel_core.answers.trust import validation_sentences as sentences
from eel_core.basics.text import markdown
from eel_core.figures.trust import check_picture
from eel_core.trust.validation import Validation

_MOST_ROWS = 30


def show(analysis: Analysis, found: Validation) -> None:
    st.markdown(
        f"**{markdown(sentences.headline(analysis, found))}**  \n"
        f"{markdown(sentences.design_sentence(analysis, found))}"
    )
    words, picture = widgets.side_by_side([3, 2])
    paragraphs = sentences.paragraphs(analysis, found)
    for heading, paragraph in paragraphs.items():
        words.markdown(f"**{heading}.** {markdown(paragraph)}")
    for caution in sentences.cautions(analysis, found):
        words.caption(markdown(caution))
    if figure := check_picture(found.performance.calibration, page.dark()):
        with picture:
            charts.show(figure, "other_cohort_calibration", alt=paragraphs["Calibration"])
    if found.agreement and found.agreement.fates:
        with st.expander("What the refit makes of each cause"):
            show_table(sentences.fate_table(found.agreement))
            st.caption(sentences.ABOUT_AGREEMENT)
    with st.expander("Shifts in the measurements"):
        show_table(sentences.shift_table(analysis, found.shifts))


def show_table(cells: pd.DataFrame) -> None:
    """A table that wraps its text, and so reads it as Markdown."""
    st.table(cells.head(_MOST_ROWS).map(markdown), hide_index=True)
    if len(cells) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS} of {len(cells):,}.")
