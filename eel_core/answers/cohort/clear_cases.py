"""One patient to show for each cause of the same diagnosis."""

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.cohort.summary import rows_of, sides
from eel_core.answers.firmness import verdicts
from eel_core.answers.parts import members_by_part

_FEWEST = 10


def clear_cases(analysis: Analysis) -> dict[str, str]:
    """The id of a case for each cause that is firm in more than a few, the commonest first.

    In that patient the cause stands alone, and nothing offsets it. The patient is
    marked, but not the most extreme.
    """
    explanation, model = rows_of(analysis)[1], analysis.model
    answers = verdicts(analysis, explanation)
    firm = answers.loc[answers["firm"] & sides(analysis)[0], "cause"]
    values = explanation.values.loc[firm.index]
    parts = pd.DataFrame(
        {
            name: values[list(members)].sum(axis=1)
            for name, members in members_by_part(model).items()
            if name not in model.background_
        }
    )
    chosen = {}
    for cause, count in firm.value_counts().items():
        if count >= _FEWEST:
            own = parts[firm == cause]
            rival = own.drop(columns=cause).max(axis=1).clip(lower=0).fillna(0)
            alone = rival <= max(model.clear_size_, rival.quantile(0.25))
            clearness = (own[cause] - rival).clip(upper=own.sum(axis=1))[alone]
            ranked = clearness.sort_values(kind="stable").index
            chosen[str(cause)] = str(ranked[len(ranked) * 9 // 10])
    return chosen
