"""From inducing terms to Shapley values: the outcome model and conditional expectations."""

from eel_core.basics.kernel_cache import ensure_kernel_cache

ensure_kernel_cache(__file__)
