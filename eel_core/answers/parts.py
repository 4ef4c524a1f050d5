"""The parts into which results are divided: each group whole, and each variable outside them."""

from eel_core.estimator import EEL


def members_by_part(model: EEL) -> dict[str, tuple[str, ...]]:
    """Every part's variables, groups first. Each variable is in exactly one."""
    grouped = {name for members in model.groups_.values() for name in members}
    return model.groups_ | {name: (name,) for name in model.variables_ if name not in grouped}


def group_of(model: EEL, name: str) -> str | None:
    return next((group for group, members in model.groups_.items() if name in members), None)


def lacks_basis(model: EEL) -> set[str]:
    """The candidates that nothing puts before the outcome. Linked or not, they may be signs."""
    return set(model.basis_.index[model.basis_.isna()]).difference(model.background_)


def linked_to(model: EEL, *names: str) -> tuple[str, ...]:
    """The other variables that an open link joins to any of these, the strongest first."""
    edges = sorted(model.graph_.edges(names, data="strength"), key=lambda edge: -edge[2])
    return tuple(dict.fromkeys(other for _, other, _ in edges if other not in names))
