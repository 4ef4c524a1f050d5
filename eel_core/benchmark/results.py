"""The benchmark's results folder: one file for each method, one line for each cohort."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from eel_core.simulation.metrics import AnswerCounts, DirectionCounts, LabelCounts

_COUNTS = {"labels": LabelCounts, "answers": AnswerCounts, "directions": DirectionCounts}


@dataclass(frozen=True)
class Trial:
    """One method on one cohort."""

    cell: str
    seed: int
    method: str
    rbo: float | None = None
    mse: float | None = None
    seconds: float | None = None
    labels: LabelCounts | None = None
    refusal: str | None = None
    """Why the method would not analyse the cohort, in which case there are no figures."""
    answers: AnswerCounts | None = None
    directions: DirectionCounts | None = None
    taken: str | None = None
    """The method that EEL took, where the choice was left to it."""


def append_trial(folder: Path, trial: Trial) -> None:
    # The line break comes first, so that a line cut short by a crash cannot spoil the next.
    with (folder / f"{trial.method}.jsonl").open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(asdict(trial)))


def read_trials(folder: Path, method: str) -> dict[tuple[str, int], Trial]:
    """A method's saved trials by cell and seed. A damaged line is skipped, and so run again."""
    path = folder / f"{method}.jsonl"
    trials = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError, TypeError, KeyError):
            saved = dict(json.loads(line))
            counts = {key: kind(**saved[key]) for key, kind in _COUNTS.items() if saved.get(key)}
            trials[saved["cell"], saved["seed"]] = Trial(**{**saved, **counts})
    return trials
