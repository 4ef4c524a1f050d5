"""Cells that stand for a missing value: declared codes, and those that show by themselves."""
