"""Extract Errors with Latents: patient-specific root causes under hidden confounding."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eel_core.basics.errors import Cancelled, InputError
from eel_core.compat import serve_old_modules

if TYPE_CHECKING:
    from eel_core.estimator import EEL
    from eel_core.estimator.warming import warm_up

__version__ = "1.1.0"
__all__ = ["EEL", "Cancelled", "InputError", "__version__", "warm_up"]

# Loaded on first use, so that `eel --help` does not wait for numba and scikit-learn.
_LAZY = {"EEL": "eel_core.estimator", "warm_up": "eel_core.estimator.warming"}

serve_old_modules()


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'eel_core' has no attribute '{name}'")
    return getattr(import_module(_LAZY[name]), name)
