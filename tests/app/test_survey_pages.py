"""The pages that show results, with a survey's design."""

import numpy as np

from tests.app.pages import opened
from tests.survey import study, survey_table


def test_the_cohort_page_estimates_the_population_and_the_patient_page_opens(visit):
    table, app = survey_table(), opened(visit, "Cohort", study())
    said = " ".join(each.value for each in app.markdown).replace("\\", "")
    assert f"an estimated {np.average(table['ill'], weights=table['wt']):.2%}" in said
    assert f"unweighted, it is {table['ill'].mean():.2%}" in said
    for tab in ("What if", "Record", "Compare"):
        assert not opened(visit, "Patient", patient_tab=tab).exception
