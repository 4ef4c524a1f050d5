"""The other methods' opinions as sentences and tables of plain text."""

from collections.abc import Mapping

import pandas as pd

from eel_core.basics.text import isolate
from eel_core.comparison.methods import METHODS
from eel_core.comparison.opinions import Opinions, ranked_first
from eel_core.estimator import EEL

PREDICTIVE = ", predictive only"
_PLACES = ["First", "Second", "Third"]


def patient_sentence(
    opinions: Opinions, values: pd.DataFrame, firm: Mapping[str, str] | None = None
) -> str:
    """`values` and `firm` are one patient's, from `Opinions.for_patient` and `firm_for_patient`."""
    firsts = ranked_first(opinions.as_answers(values))
    own, others = firsts[opinions.own], firsts.drop(opinions.own)
    agreeing = f"{(others == own).sum() or 'none'} of the {len(others)} other methods"
    if not own:
        aside = (
            " but background" if sum(map(len, opinions.answers.values())) < values.shape[1] else ""
        )
        return (
            f"In this analysis nothing{aside} raises this patient's risk. In agreement: {agreeing}."
        )
    name = _labelled(own, _predictive(opinions, opinions.own, firm))
    return f"Ranked first for this patient: {name}. In agreement: {agreeing}."


def patient_table(
    opinions: Opinions,
    values: pd.DataFrame,
    truth: pd.Series | None = None,
    firm: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """For each method, and first for the truth, the answers that most raise the risk."""
    rows = {}
    if truth is not None:
        rows["The truth"] = _leaders(opinions.as_answers(truth.to_frame().T).iloc[0], set())
    for name, answers in opinions.as_answers(values).iterrows():
        rows[_title(opinions, name)] = _leaders(answers, _predictive(opinions, name, firm))
    return pd.DataFrame.from_dict(rows, orient="index", columns=_PLACES)


def cohort_sentence(opinions: Opinions) -> str:
    others = opinions.agreement().drop(opinions.own)
    if others.empty:
        return "No other method could analyse this table."
    return (
        f"Across {len(opinions.cases[opinions.own]):,} cases, agreement on what ranks first runs "
        f"from {others.min():.0%} to {others.max():.0%}, depending on the method."
    )


def cohort_table(opinions: Opinions, truth: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each method's agreement with the analysis, its RBO if the truth is known, and its premise."""
    table = opinions.agreement().map("{:.0%}".format).to_frame("Same first")
    table.loc[opinions.own, "Same first"] = ""
    if truth is not None:
        table["RBO"] = opinions.accuracy(truth).map("{:.2f}".format)
    table["Assumes"] = [METHODS[name].assumes for name in table.index]
    return table.rename(index=lambda name: _title(opinions, name))


def _title(opinions: Opinions, name: str) -> str:
    return METHODS[name].title + (" (this analysis)" if name == opinions.own else "")


def _leaders(values: pd.Series, predictive: set[str]) -> list[str]:
    leading = values[values > 0].nlargest(len(_PLACES)).index
    return [_labelled(name, predictive) for name in leading] + [""] * (len(_PLACES) - len(leading))


def _predictive(opinions: Opinions, method: str, firm: Mapping[str, str] | None) -> set[str]:
    """The answers with a variable that is linked or has no basis, unless one is firm anyway."""
    model = opinions.models[method]
    if not isinstance(model, EEL):
        return set()
    causal = model.causal_ & model.basis_.notna()
    return {
        name
        for name, members in opinions.answers.items()
        if not all(causal.get(member, True) for member in members)
        and name != (firm or {}).get(method)
    }


def _labelled(name: str, predictive: set[str]) -> str:
    return isolate(name) + (PREDICTIVE if name in predictive else "")
