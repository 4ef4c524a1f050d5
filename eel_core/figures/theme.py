"""The fonts and the colour-blind-safe colours of every chart."""

from dataclasses import dataclass
from typing import Any

FONT = '"Source Sans", "Source Sans Pro", system-ui, -apple-system, "Segoe UI", sans-serif'
FONT_SIZE = 14

CONFIG: dict[str, Any] = {
    "displayModeBar": False,
    "displaylogo": False,
    "showSendToCloud": False,
    "showTips": False,
    "responsive": True,
}
"""For plotly.js, on pages and in reports: no button that sends a chart anywhere."""


@dataclass(frozen=True)
class Palette:
    """Hues of Okabe and Ito. Warm always means towards disease, and cool away from it."""

    raises: str
    lowers: str
    predictive: str
    accent: str
    neutral: str
    faint: str
    grid: str
    text: str
    background: str


_LIGHT = Palette(
    raises="#D55E00",
    lowers="#0072B2",
    predictive="#A6508A",
    accent="#00876A",
    neutral="#66707D",
    faint="#E9EBEF",
    grid="rgba(128, 136, 148, 0.2)",
    text="#1B2733",
    background="#FFFFFF",
)
_DARK = Palette(
    raises="#F08A3C",
    lowers="#56B4E9",
    predictive="#D98FBF",
    accent="#2FC49B",
    neutral="#98A1AE",
    faint="#39404B",
    grid="rgba(128, 136, 148, 0.25)",
    text="#E6ECF2",
    background="#10161D",
)


def palette(dark: bool = False) -> Palette:
    return _DARK if dark else _LIGHT


def translucent(colour: str, opacity: float) -> str:
    """A `#RRGGBB` colour that lets the page show through."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red}, {green}, {blue}, {opacity})"
