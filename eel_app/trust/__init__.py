"""The Trust page's panels, and the verdict and reruns that other pages show."""

from eel_app.trust.checks import show_verdict
from eel_app.trust.reruns import show_stability_progress, start_stability

__all__ = ["show_stability_progress", "show_verdict", "start_stability"]
