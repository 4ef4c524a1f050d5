"""Cohorts whose true root causes are known."""

from eel_core.basics.kernel_cache import ensure_kernel_cache

ensure_kernel_cache(__file__)
