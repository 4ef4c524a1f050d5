"""Small made-up files, each of which stands for a kind of real study file."""

from pathlib import Path

AWKWARD = Path(__file__).parent
