"""A variable's name and value, as they stand in a sentence."""

from eel_core.analysis import Analysis


def called(analysis: Analysis, name: str) -> str:
    label, unit = analysis.recipe.label(name), analysis.recipe.units.get(name)
    return label.removesuffix(f" ({unit})").removesuffix(f" [{unit}]")


def with_unit(analysis: Analysis, name: str, value: str) -> str:
    unit = analysis.recipe.units.get(name, "")
    return f"{value}{'' if unit == '%' else ' '}{unit}".strip()
