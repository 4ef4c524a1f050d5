"""Where app.py, pages/, assets/ and .streamlit/ are: in the checkout, or inside the wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_BUNDLED = _PACKAGE / "_site"

ROOT = _BUNDLED if _BUNDLED.is_dir() else _PACKAGE.parent
ASSETS = ROOT / "assets"
