"""From measurements to inducing terms: the independence tests and the two searches."""

from eel_core.basics.kernel_cache import ensure_kernel_cache

ensure_kernel_cache(__file__)
