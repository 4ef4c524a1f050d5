import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.trust import diagnose as check
from tests.planted import diagnose, errors


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("lowest", [0.0, -3.0])
def test_a_skewed_column_that_reaches_zero_or_below_is_checked_for_outliers(lowest):
    e = errors(600, 2, seed=0)
    skewed = np.exp(e[1])
    frame = pd.DataFrame({"skewed": skewed - skewed.min() + lowest, "other": e[0]})
    diagnosis = diagnose(e[1])
    model = EEL("flexible").fit(frame, diagnosis)
    assert "skewed" in model.logarithmic_
    assert check(model, frame, diagnosis)["outliers"].verdict == "pass"
