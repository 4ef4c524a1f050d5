"""Extract Errors with Latents: patient-specific root causes under hidden confounding."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eel_core.errors import Cancelled, InputError
from eel_core.version import VERSION as __version__

if TYPE_CHECKING:
    from eel_core.estimator import EEL
    from eel_core.warming import warm_up

__all__ = ["EEL", "Cancelled", "InputError", "__version__", "warm_up"]

# Loaded on first use, so that `eel --help` does not wait for numba and scikit-learn.
_HOMES = {"EEL": "eel_core.estimator", "warm_up": "eel_core.warming"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eel_core' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
