"""A fitted model and its reruns, kept so that all of them can explain any patient."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.model.fit import REQUESTED, Fit
from eel_core.model.flexible.model import FlexibleModel
from eel_core.model.linear.model import LinearModel
from eel_core.model.linear.state import LinearReplicas
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted, State
from eel_core.model.saved_parts import require
from eel_core.model.state import dump_fit, load_fit

_PREFIX = "models_"


def as_rerun(model: Fitted) -> Fitted:
    """With few Monte Carlo draws, whose noise is small beside that of a subsample."""
    return model.lighter() if isinstance(model, FlexibleModel) else model


def replica_bytes(model: Fitted, patient: pd.DataFrame) -> int:
    """About how much memory a rerun takes, with what it lays out to explain its first patient."""
    if isinstance(model, LinearModel):
        return model.expectations.weights.nbytes + model.unmixing.nbytes
    rerun = as_rerun(model)
    rerun.values(rerun.encode(patient))
    return len(pickle.dumps(rerun))


@dataclass(frozen=True, eq=False)
class WholeReplicas:
    """The model of the whole cohort, then that of each rerun, each kept whole with its scales."""

    models: tuple[FlexibleModel, ...]
    plan: Plan
    """With the reruns' parameters."""
    linear = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.models[0].overview.names

    @cached_property
    def links(self) -> Flags:
        """Shape (replicas, variables, variables), symmetric."""
        links = np.zeros((len(self.models), len(self.names), len(self.names)), dtype=bool)
        for own, model in zip(links, self.models, strict=True):
            for link in model.overview.links:
                own[link.first, link.second] = own[link.second, link.first] = True
        return links

    def values(self, frame: pd.DataFrame, step: int) -> Iterator[Floats]:
        """Shape (replicas, patients, variables), for `step` patients at a time."""
        self.models[0].encode(frame)  # so that a refusal counts and numbers all of the rows
        # Reading the columns takes longer than explaining one patient, and most reruns read alike.
        codings = [model.coding for model in self.models]
        firsts = [codings.index(coding) for coding in codings]
        with ThreadPoolExecutor(self.plan.threads) as pool:
            for start in range(0, len(frame), step):
                rows = frame.iloc[start : start + step]
                numbers = {at: codings[at].numbers(rows) for at in dict.fromkeys(firsts)}
                yield np.array(list(pool.map(_values, self.models, map(numbers.get, firsts))))

    def explanations(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The first model's terms, and its values under each explanation of the open links."""
        model = self.models[0]
        columns = model.encode(frame)
        return model.terms(columns).T, model.values(columns).each.transpose(0, 2, 1)

    def to_state(self) -> State:
        """The number of arrays does not grow with the number of reruns."""
        reason = REQUESTED.format(method := self.plan.parameters["method"])
        states = [dump_fit(Fit(self.plan, each, method, reason)) for each in self.models]
        parts: dict[str, list[np.ndarray]] = {}
        for _, arrays in states:
            for name, array in arrays.items():
                parts.setdefault(_PREFIX + name, []).append(array.ravel())
        models = [
            {"model": model, "shapes": {name: list(array.shape) for name, array in arrays.items()}}
            for model, arrays in states
        ]
        return {"models": models}, {name: np.concatenate(each) for name, each in parts.items()}

    @classmethod
    def from_state(cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        unread = {name: array for name, array in arrays.items() if name.startswith(_PREFIX)}
        loaded = []
        for saved in description["models"]:
            own = {}
            for name, shape in saved["shapes"].items():
                require(all(type(size) is int and size >= 0 for size in shape), "a size is wrong")
                flat, key = unread[_PREFIX + name], _PREFIX + name
                own[name], unread[key] = flat[: prod(shape)].reshape(shape), flat[prod(shape) :]
            loaded.append(load_fit(saved["model"], own))
        require(not any(array.size for array in unread.values()), "numbers are left over")
        plan = loaded[0].plan
        is_alike = all(fit.plan.names == plan.names and not fit.overview.linear for fit in loaded)
        require(is_alike, "they are not of one model")
        return cls(tuple(cast(FlexibleModel, fit.model) for fit in loaded), plan)


Replicas = LinearReplicas | WholeReplicas


def gather_replicas(fit: Fit, reruns: Sequence[Fitted]) -> Replicas:
    models = (fit.model, *reruns)
    if linear := [model for model in models if isinstance(model, LinearModel)]:
        return LinearReplicas.of(linear)
    plan = replace(fit.plan, parameters=fit.rerun_parameters(), columns=fit.plan.names)
    return WholeReplicas(cast(tuple[FlexibleModel, ...], models), plan)


def _values(model: FlexibleModel, numbers: Floats) -> Floats:
    return model.values(model.positions(numbers)).central.T
