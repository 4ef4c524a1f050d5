"""The buttons that carry out a finding's remedy, or answer its question."""

from collections.abc import Callable
from functools import partial

from eel_app.data import editing, roles
from eel_app.visit.state import Visit
from eel_core.basics.text import markdown
from eel_core.cohort import Finding, Table
from eel_core.tables.missing.survey_codes import likely_codes
from eel_core.tables.units.conversion import can_convert, units_of

Buttons = dict[str, Callable[[], None]]


def buttons(visit: Visit, table: Table, finding: Finding) -> Buttons:
    """Each button's label and what it does."""
    settings, names = visit.settings.cohort, finding.columns
    change = partial(editing.change, visit)

    def give(role: str) -> Callable[[], None]:
        return partial(roles.change, visit, table, dict.fromkeys(names, role))

    can_be_time = len(names) == 1 and settings.outcome == "binary"
    as_time = {"Use it as the time to event": give("time")} if can_be_time else {}
    keep = {"Keep it as a measurement": partial(change, measure=settings.measure + names)}
    match finding.kind:
        case "skew" if not set(names) <= set(settings.log):
            return {"Take logs": partial(change, log=settings.log + names)}
        case "repeated rows":
            return {"Drop duplicates": partial(change, duplicates="drop")}
        case "often empty":
            return {"Impute the gaps": partial(change, missing="impute")}
        case "dependence" | "giveaway":
            what = "this column" if len(names) == 1 else f"{len(names)} columns"
            return {f"Ignore {what}": give("ignored")}
        case "follow-up":
            return as_time
        case "maybe follow-up":
            return as_time | {"Ignore it": give("ignored")} | keep
        case "maybe not a cause":
            return {"Ignore it": give("ignored")} | keep
        case "maybe visits" if names:
            return {
                "They are visits": partial(editing.change_layout, visit, names[0], rows="visits"),
                "Each row is a patient": partial(editing.change_layout, visit, rows="patients"),
            }
        case "likely codes":
            codes = {
                name: (*settings.codes_for(name), *likely_codes(table.columns[name]))
                for name in names
            }
            declared = dict(settings.missing_codes) | codes
            return {"Read them as missing": partial(change, missing_codes=declared)}
        case "units" if names:
            return _conversions(visit, table, names[0])
    return {}


def _conversions(visit: Visit, table: Table, name: str) -> Buttons:
    column, chosen = table.columns[name], dict(visit.settings.study.units)
    return {
        f"Convert to {markdown(unit)}": partial(
            editing.change_study, visit, units=chosen | {name: unit}
        )
        for unit in units_of(column)
        if can_convert(column, unit)
    }
