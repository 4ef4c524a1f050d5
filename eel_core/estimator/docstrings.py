"""The numpydoc sections of `EEL`'s methods, most of which take the same few parameters."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Method = TypeVar("Method", bound=Callable)

_SHARED = {
    "X": "A DataFrame or array of patients by columns, in original units, with no missing values.",
    "y": "1 for disease and 0 for none, or a continuous outcome. For survival, two columns: the\n"
    "    time, and 1 for an event or 0 for censoring. The map knows the outcome by its name.\n"
    "    In a DataFrame, columns named entry, competing, weights, strata or cluster may follow.",
    "entry": "With late entry, when each patient came under observation, on the scale of the time.",
    "competing": "For survival, true where another event, which rules this one out, came first.",
    "weights": "Each patient's survey weight, above 0. Their unit does not matter.",
    "strata": "Each patient's stratum in the survey.",
    "cluster": "Each patient's cluster, or primary sampling unit, within their stratum.",
    "progress": "Called with the fraction done and the stage's name. It may raise `Cancelled`.",
    "horizon": "For survival, the time by which risks are given, counted from any entry.",
}


def documented(returns: str, **own: str) -> Callable[[Method], Method]:
    """Add Parameters and Returns to a docstring. `own` describes those that are not shared."""

    def add_sections(method: Method) -> Method:
        text = inspect.getdoc(method) or ""
        if names := list(inspect.signature(method).parameters)[1:]:
            entries = (f"{name}\n    {(_SHARED | own)[name]}" for name in names)
            text += "\n\nParameters\n----------\n" + "\n".join(entries)
        method.__doc__ = f"{text}\n\nReturns\n-------\n{returns}"
        return method

    return add_sections
