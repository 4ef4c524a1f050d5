"""The other methods' opinions as sentences and tables of plain text."""

import pandas as pd

from eel_core.comparison.methods import METHODS
from eel_core.comparison.opinions import Opinions, ranked_first
from eel_core.estimator import EEL
from eel_core.text import isolate

PREDICTIVE = ", predictive only"
_PLACES = ["First", "Second", "Third"]


def patient_sentence(opinions: Opinions, values: pd.DataFrame) -> str:
    """`values` are one patient's, from `Opinions.for_patient`."""
    firsts = ranked_first(values)
    own, others = firsts[opinions.own], firsts.drop(opinions.own)
    agreeing = f"{(others == own).sum() or 'none'} of the {len(others)} other methods"
    if not own:
        return f"In this analysis nothing raises this patient's risk. In agreement: {agreeing}."
    name = _labelled(own, opinions.models[opinions.own])
    return f"Ranked first for this patient: {name}. In agreement: {agreeing}."


def patient_table(
    opinions: Opinions, values: pd.DataFrame, truth: pd.Series | None = None
) -> pd.DataFrame:
    """For each method, and first for the truth, the variables that most raise the risk."""
    rows = {} if truth is None else {"The truth": _leaders(truth, None)}
    for name, model in opinions.models.items():
        rows[_title(opinions, name)] = _leaders(values.loc[name], model)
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


def _leaders(values: pd.Series, model: object) -> list[str]:
    names = [_labelled(name, model) for name in values[values > 0].nlargest(len(_PLACES)).index]
    return names + [""] * (len(_PLACES) - len(names))


def _labelled(name: str, model: object) -> str:
    linked = isinstance(model, EEL) and not model.causal_[name]
    return isolate(name) + (PREDICTIVE if linked else "")
