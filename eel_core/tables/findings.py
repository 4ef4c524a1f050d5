"""What the user should know about a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from eel_core.basics.text import option


@dataclass(frozen=True)
class Finding:
    """One thing the user should know. Only `example` may quote a patient's cell or id."""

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


def declaring(codes: Mapping[str, Iterable[str]]) -> str:
    """A remedy's last sentence: the options that declare these columns' missing codes."""
    pairs = (f"{name}={code}" for name, each in codes.items() for code in each)
    return f"Use {' '.join(option('--missing-code', pair) for pair in pairs)}"
