"""The constants that were fitted to simulated cohorts. `tools/constants/` refits them."""

import tomllib
from pathlib import Path

PATH = Path(__file__).with_suffix(".toml")
# Look a constant up where it is used, not on import: a refit tries other values in its place.
FITTED = tomllib.loads(PATH.read_text(encoding="utf-8"))
