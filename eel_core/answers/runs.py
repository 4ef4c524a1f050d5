"""Any two runs, compared as far as their tables and outcomes allow."""

from dataclasses import dataclass

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.analysis.validation import cause_label
from eel_core.answers import methods
from eel_core.answers.outcome import outcome_name
from eel_core.answers.root_causes import is_continuous, rows_of, shown_causes
from eel_core.answers.trust.validation_sentences import lesser_changes
from eel_core.answers.wording import listed, number, percent
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.trust import compare_runs
from eel_core.trust.sensitivity import OpenLinks, Side

_MOST_LISTED = 8
_MOST_CHECKED = 2_000
_NONE = "No cause named"
_CHECKSUM_DIGITS = 8
_IN_REPORTS = {"diagnosis", "disease", "outcome", "time", "background", "flexible", "missing"}
_IN_REPORTS |= {"missing_codes", "limits", "log", "duplicates"}
_TITLES = {
    "ignore": "Left out",
    "measure": "Analysed despite a doubt",
    "blank": "Empty diagnosis",
    "dictionary": "Labels",
}


@dataclass(frozen=True, eq=False)
class RunComparison:
    """All of it is plain text or counts."""

    headline: str
    sentences: tuple[str, ...]
    settings: pd.DataFrame
    """As `differing_settings` gives them."""
    moves: pd.DataFrame
    """The answers that change, commonest first: `first`, `second` and `patients`."""
    shares: pd.DataFrame
    """Where no patient is in both runs: each answer's share of the cases, `first` and `second`."""
    links: tuple[str, ...]
    """Sentences on the variables and links that the second run gains or loses."""


def compare(first: Analysis, second: Analysis) -> RunComparison:
    """An answer stays the same if it keeps a variable, as when a group gains or loses one."""
    moves = pd.DataFrame(columns=["first", "second", "patients"])
    shares = pd.DataFrame(columns=["first", "second"])
    sentences = [
        f"The {which} run does not predict its outcome, so it names no causes."
        for which, run in (("first", first), ("second", second))
        if not run.model.predictive_
    ]
    if first.explanation is None or second.explanation is None:
        headline = "The answers cannot be compared, because a run was saved without its patients."
    elif len(patients := _common_patients(first, second)):
        headline, more, moves = _changes(first, second, patients)
        sentences += more
    else:
        headline = "No patient can be matched between these runs, so only the shares are compared."
        both = {"first": _shares(first), "second": _shares(second)}
        shares = pd.DataFrame(both).fillna(0.0).sort_values(["second", "first"], ascending=False)
    settings = differing_settings(first, second)
    return RunComparison(headline, tuple(sentences), settings, moves, shares, _links(first, second))


def _changes(
    first: Analysis, second: Analysis, patients: pd.Index
) -> tuple[str, list[str], pd.DataFrame]:
    sentences, who, runs = [], "", (first, second)
    outcomes = {(run.report.diagnosis_name, *sorted(run.settings.cohort.disease)) for run in runs}
    if len(outcomes) > 1 or is_continuous(first) != is_continuous(second):
        sentences.append("The runs have different outcomes, so the answers are to two questions.")
    elif not is_continuous(second) and len(cases := patients.intersection(_cases(second))):
        patients, who = cases, f" {outcome_name(second).having}"
    old, new = (shown_causes(run, rows_of(run)[1]).loc[patients] for run in runs)
    pairs = pd.Series(zip(old["variables"], new["variables"], strict=True)).value_counts()
    rows, regrouped = [], 0
    for (was, now), count in pairs.items():
        if set(was) & set(now):
            regrouped += count * (set(was) != set(now))
        elif was != now:
            labels = cause_label(first, was), cause_label(second, now)
            rows.append((*(label or _NONE for label in labels), count))
    moves = pd.DataFrame(rows, columns=["first", "second", "patients"])
    changed, everyone = moves["patients"].sum(), counted(len(patients), "patient") + who
    headline = f"No answer changes among the {everyone}."
    if changed:
        share = percent(changed / len(patients))
        headline = f"The answer changes for {changed:,} of the {everyone} ({share})."
    sentences += lesser_changes(regrouped, int(old["firm"].sum()), int(new["firm"].sum()))
    return headline, sentences, moves


def _cases(analysis: Analysis) -> pd.Index:
    """Everyone, if the outcome is continuous."""
    diagnosis = rows_of(analysis)[0].diagnosis
    return diagnosis.index if is_continuous(analysis) else diagnosis.index[diagnosis == 1]


def _shares(analysis: Analysis) -> pd.Series:
    given = shown_causes(analysis, rows_of(analysis)[1]).loc[_cases(analysis), "variables"]
    labels = {members: cause_label(analysis, members) or _NONE for members in set(given)}
    weights = rows_of(analysis)[0].weights[given.index]
    return weights.groupby(given.map(labels.get)).sum().rename_axis(None) / weights.sum()


def _common_patients(first: Analysis, second: Analysis) -> pd.Index:
    """Two tables may number different people alike, so their measurements must mostly agree."""
    one, other = (rows_of(run)[1].measurements for run in (first, second))
    ids = one.index.intersection(other.index)
    tables = {(run.report.checksum, run.report.id_name) for run in (first, second)}
    if len(tables) == 1 or ids.empty:
        return ids
    checked = ids[:: len(ids) // _MOST_CHECKED + 1]
    one = first.recipe.original_units(one.loc[checked])
    other = second.recipe.original_units(other.loc[checked])
    agree = [
        (one[name].astype(object) == other[name].astype(object)).mean() > 0.9
        for name in one.columns.intersection(other.columns)
        if one[name].value_counts(normalize=True).max() < 0.8  # a rare flag agrees by chance
    ]
    return ids if 2 * sum(agree) > len(agree) else ids[:0]


def _links(first: Analysis, second: Analysis) -> tuple[str, ...]:
    if set(first.model.variables_).isdisjoint(second.model.variables_):
        return ("The runs have no variable in common.",)
    change = compare_runs(first.model, second.model)
    old, new = first.recipe.label, second.recipe.label

    def pairs(edges: tuple[tuple[str, str], ...], run: Analysis) -> list[str]:
        strongest = sorted(edges, key=lambda edge: -run.model.graph_.edges[edge]["strength"])
        return [" with ".join(isolate(run.recipe.label(end)) for end in edge) for edge in strongest]

    sentences = [
        f"{title} ({len(names)}): {listed(names, _MOST_LISTED)}."
        for title, names in (
            ("Variables gained", list(map(new, change.variables_added))),
            ("Variables lost", list(map(old, change.variables_removed))),
            ("Links gained", pairs(change.edges_added, second)),
            ("Links lost", pairs(change.edges_removed, first)),
        )
        if names
    ]
    if not change.edges_added and not change.edges_removed:
        sentences.append("No link is gained or lost among the variables of both runs.")
    return tuple(sentences)


def differing_settings(first: Analysis, second: Analysis) -> pd.DataFrame:
    """One row for each setting that differs, as plain text in the columns `first` and `second`."""
    table = pd.DataFrame({"first": _described(first), "second": _described(second)})
    if first.report.checksum == second.report.checksum:
        table = table.drop("Table", errors="ignore")
    table = table.fillna("").replace("", "none")
    return table[table["first"] != table["second"]]


def _described(analysis: Analysis) -> dict[str, str]:
    """The settings that a report gives, and the rest."""
    described = dict(methods.settings(analysis)) | {"Patients": f"{analysis.report.rows_used:,}"}
    described["Checksum"] = analysis.report.checksum[:_CHECKSUM_DIGITS]
    for name, value in (vars(analysis.settings.cohort) | vars(analysis.settings.study)).items():
        if name not in _IN_REPORTS:
            title = _TITLES.get(name, name.replace("_", " ").capitalize())
            described[title] = isolate(_plain(value))
    return described


def _plain(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(filter(None, map(_plain, value)))
    if hasattr(value, "__dataclass_fields__"):
        return _plain(tuple(vars(value).values()))
    return "" if value is None else number(value)


def side_label(analysis: Analysis, side: Side) -> str:
    """A list of members is bracketed, or it would run into the other side."""
    label = cause_label(analysis, side)
    return label if len(side) == 1 or label in (analysis.model.named_groups_) else f"({label})"


def link_sentences(analysis: Analysis, links: OpenLinks) -> tuple[str, str]:
    """The finding, and what it rests on."""
    if not links.tried:
        others = "Any others are within a group, have a known direction, or are suspected."
        return "No link is left that an arrow could settle.", others
    who = counted(links.compared, "sampled patient" if links.sampled else "patient")
    who += "" if is_continuous(analysis) else f" {outcome_name(analysis).having}"
    tried = ""
    if len(links.tried) < links.open:
        tried = f" Of {links.open} unexplained links, the {len(links.tried)} likeliest were tried."
    if (link := links.weightiest) is None:
        said = f"Each changes the answer for at most {links.tried[0].changed} of {who}."
        return f"No arrow {'that was tried ' * bool(tried)}makes much difference.", said + tried
    return (
        f"Does {side_label(analysis, link.one)} come before {side_label(analysis, link.other)}?",
        f"The data cannot tell, and the answer differs for about {link.changed} of {who}.{tried}",
    )
