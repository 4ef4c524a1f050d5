"""Progress reports, which are also the points at which work can be cancelled."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done and the stage's name. Raises `Cancelled` to stop the work."""


def silent(fraction: float, stage: str) -> None:
    """Report to nobody."""


def within(progress: Progress, start: float, end: float) -> Progress:
    """Map a stage's own 0 to 1 onto its share of the whole."""
    return lambda fraction, stage: progress(start + (end - start) * fraction, stage)
