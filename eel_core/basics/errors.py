"""The two ways in which work ends without a result, and what the user can do about the first."""

from collections.abc import Callable
from typing import NamedTuple


class Step(NamedTuple):
    """A sentence or clause of a remedy, with the setting that carries it out, if any."""

    text: str
    setting: str = ""
    values: tuple[str, ...] = ()


class Remedy(str):
    """What to do about a problem: plain words that also know which settings carry them out.

    The words name no flag and no control, so they suit every reader, and are saved as any other
    text. The command line adds each setting's flag to them, and a page its control.

    Parameters
    ----------
    text : str
        The advice, complete without the setting.
    setting : str, optional
        A field of the settings, such as "id" or "missing_codes", or else an option of a
        command, such as "out".
    *values : str
        What to set it to, if that is known. A pair is written "column=value".

    Examples
    --------
    >>> remedy = Remedy("Keep the unmatched patients", "unmatched", "keep").then(
    ...     "or name the column of ids.", "id"
    ... )
    >>> remedy
    'Keep the unmatched patients or name the column of ids.'
    >>> worded(remedy, lambda step: step.setting)
    'Keep the unmatched patients (unmatched) or name the column of ids (id).'
    """

    steps: tuple[Step, ...]

    def __new__(cls, text: str, setting: str = "", *values: str) -> "Remedy":
        remedy = super().__new__(cls, text)
        remedy.steps = (Step(text, setting, values),)
        return remedy

    def then(self, text: str, setting: str = "", *values: str) -> "Remedy":
        """This remedy, followed by a further sentence or clause, or by another remedy."""
        remedy = Remedy(f"{self} {text}".strip())
        remedy.steps = (*self.steps, *steps(Remedy(text, setting, *values) if setting else text))
        return remedy


def steps(remedy: str) -> tuple[Step, ...]:
    """A remedy's steps. Plain text is one step with no setting."""
    return remedy.steps if isinstance(remedy, Remedy) else (Step(remedy),)


def worded(remedy: str, how: Callable[[Step], str]) -> str:
    """The remedy, with what `how` says of each setting in brackets after its step."""
    said = []
    for step in steps(remedy):
        words = step.text.rstrip(".,;")
        aside = how(step) if step.setting else ""
        said.append(f"{words} ({aside}){step.text[len(words) :]}" if aside else step.text)
    return " ".join(filter(None, said))


class InputError(ValueError):
    """Something the user can put right. Its text says what was found, where, and what to do.

    Parameters
    ----------
    problem : str
        What was found and where, and what to do unless `remedy` says that.
    remedy : str, optional
        What to do. A `Remedy` also says which setting does it.
    """

    def __init__(self, problem: str = "", remedy: str = "") -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}".strip()


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""
