"""Another home for `eel_core.simulation.simulator.simulate`, which released programs import."""

from eel_core.simulation.simulator import simulate

__all__ = ["simulate"]
