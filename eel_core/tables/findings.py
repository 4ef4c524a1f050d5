"""What the user should know about a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from eel_core.basics.errors import Remedy


@dataclass(frozen=True)
class Finding:
    """One thing the user should know. Only `example` may quote a patient's cell or id.

    Attributes
    ----------
    kind : str
        What it is about, such as "skew" or "join".
    text : str
        What was found, without a full stop.
    remedy : str
        What to do. A `Remedy` also says which setting does it.
    columns : tuple of str
        The columns concerned.
    example : str
        Where it can be seen. Left out of whatever is saved without the patients' rows.
    warning : bool
        Whether it may call for a decision, or only records what was done.
    """

    kind: str
    text: str
    remedy: str = ""
    columns: tuple[str, ...] = ()
    example: str = ""
    warning: bool = False

    @property
    def statement(self) -> str:
        """What was found, as a sentence."""
        return f"{self.text} ({self.example})." if self.example else f"{self.text}."

    def __str__(self) -> str:
        return f"{self.statement} {self.remedy}".rstrip()


def declaring(codes: Mapping[str, Iterable[str]], advice: str) -> Remedy:
    """The advice to declare these columns' missing codes."""
    pairs = (f"{name}={code}" for name, each in codes.items() for code in each)
    return Remedy(advice, "missing_codes", *pairs)
