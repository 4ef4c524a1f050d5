"""The refined search's last stage, which weighs whole graphs. Start at `search.py`."""

from eel_core.basics.kernel_cache import ensure_kernel_cache

ensure_kernel_cache(__file__)
