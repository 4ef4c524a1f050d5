"""The settings in which two runs differ, side by side."""

from collections.abc import Iterable
from dataclasses import fields
from zlib import crc32

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.wording import number
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.knowledge.dagitty import read_dagitty
from eel_core.knowledge.declarations import Pairs

_NONE = "none"
_SAID_APART = {"flexible", "background", "diagnosis", "disease"}
_TITLES = {
    "outcome": "Kind of outcome",
    "ignore": "Left out",
    "measure": "Analysed despite a doubt",
    "missing": "Missing values",
    "log": "On a log scale",
    "blank": "Empty diagnosis",
    "dictionary": "Labels",
}
_CHECKSUM_DIGITS = 8


def differing_settings(first: Analysis, second: Analysis) -> pd.DataFrame:
    """One row for each setting that differs, as plain text in the columns `first` and `second`."""
    runs = first, second
    table = pd.DataFrame({"first": _described(first), "second": _described(second)})
    names, sums = table.loc["Table"], [run.report.checksum for run in runs]
    if sums[0] == sums[1]:
        table = table.drop("Table")
    elif names.nunique() == 1:
        table.loc["Table"] = [f"{names.iloc[0]} ({each[:_CHECKSUM_DIGITS]})" for each in sums]
    return table[table["first"] != table["second"]]


def _described(analysis: Analysis) -> dict[str, str]:
    model, settings, report = analysis.model, analysis.settings, analysis.report
    method, known, label = settings.method, settings.knowledge, analysis.recipe.label
    places = {name: place for place, name in enumerate(analysis.recipe.columns)}

    def names(members: Iterable[str]) -> str:
        ordered = sorted(members, key=lambda name: places.get(name, -1))
        return ", ".join(isolate(label(name)) for name in ordered)

    disease = " or ".join(settings.cohort.disease)

    def arrows(pairs: Pairs) -> str:
        return "; ".join(sorted(f"{names([a])} → {names([b])}" for a, b in pairs))

    def said(pairs: Pairs) -> str:
        return "; ".join(sorted(f"{names([name])}: {value}" for name, value in pairs))

    described = {
        "Table": report.source_name,
        "Outcome": label(report.diagnosis_name) + f" = {disease}" * bool(disease),
        "Patients": f"{report.rows_used:,}",
        "Background": names(model.background_),
        "Clinical map": f"edition {model.map_.edition}" if known.clinical and model.map_ else "off",
        "Your graph": known.graph and _graph(known.graph),
        "Your matches": said(known.matches),
        "Your roles": said(known.roles),
        "Arrows added": arrows(known.arrows),
        "Arrows removed": arrows(known.forbidden),
        "What comes first": "; then ".join(map(names, method.order)),
        "Suspected hidden causes": "; ".join(sorted(map(names, method.suspected))),
        "Groups": "; ".join(sorted(f"{title} ({names(each)})" for title, each in method.groups)),
        "Treated as latent": names(method.unmeasured),
        "Alpha": f"{model.alpha_:g}",
        "Method": model.method_ + " (by auto)" * (model.method != model.method_),
        "Largest set": _plain(method.max_set_size),
        "Horizon": _plain(model.horizon_),
        "Seed": str(method.seed),
    }
    for section in (settings.cohort, settings.study, settings.reading):
        for name in (each.name for each in fields(section) if each.name not in _SAID_APART):
            title = _TITLES.get(name, name.replace("_", " ").capitalize())
            described[title] = _plain(getattr(section, name))
    return {title: isolate(text) or _NONE for title, text in described.items()}


def _graph(text: str) -> str:
    """Two graphs of one size are told apart by a checksum."""
    arrows = counted(len(read_dagitty(text).arrows), "arrow")
    return f"{arrows} ({crc32(text.encode(errors='replace')):08x})"


def _plain(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(filter(None, map(_plain, value)))
    if hasattr(value, "__dataclass_fields__"):
        return _plain(tuple(vars(value).values()))
    return "" if value is None else number(value)
