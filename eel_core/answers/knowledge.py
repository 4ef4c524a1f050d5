"""What was known before the fit, in words: for the terminal, the pages, reports and methods."""

from collections.abc import Iterable, Iterator

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.wording import in_sentence, listed, p_value
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate, option
from eel_core.extraction.flexible.belief import FEWEST_TO_ASSERT
from eel_core.knowledge.clinical import CREDIT
from eel_core.knowledge.dagitty import read_dagitty
from eel_core.knowledge.declarations import NOTHING
from eel_core.knowledge.implications import SMALLEST_CORRELATION, GraphTest, Independence
from eel_core.knowledge.names import split_words
from eel_core.knowledge.roles import BESIDE_THE_FIT
from eel_core.knowledge.table_map import Placement, TableMap

NO_CANDIDATE = "No candidate cause was measured."
ABOUT_ROLES = (
    "A cause is a candidate: this cohort's data say whether it matters, and for whom. A column of "
    "unknown role is a candidate too, but never firm on the map's word. Criteria, signs and "
    "treatments are left out of the fit, and are never named as the cause."
)

_ROLES = {
    "cause": ("a candidate cause", "candidate causes"),
    "criterion": ("a measure of the outcome itself", "measures of the outcome itself"),
    "sign": ("a sign of the outcome or its causes", "signs of the outcome or its causes"),
    "treatment": ("a treatment", "treatments"),
    "background": ("background", "background"),
    "unknown": ("a candidate of unknown role", "candidates of unknown role"),
}
_HEADINGS = {
    "cause": "Candidate causes",
    "criterion": "Criteria, never named as causes",
    "sign": "Signs, never named as causes",
    "treatment": "Treatments, never named as causes",
}
_SOURCES = {"map": "The map", "yours": "You", "": ""}
_MOST_NAMED, _MOST_DENIED, _MOST_DECLARED = 12, 5, 60

_TIMING_MOST_NAMED = 12


def has_candidates(analysis: Analysis) -> bool:
    """Whether anything but background was fitted."""
    return not set(analysis.model.variables_) <= set(analysis.model.background_)


def credit(analysis: Analysis) -> str:
    """What must be said wherever the clinical map was used. Otherwise empty."""
    return CREDIT if analysis.model.map_ and analysis.model.map_.edition else ""


def outcome_sentence(found: TableMap) -> str:
    if not found.edition:
        return "The clinical map is off: you vouch that each candidate may cause the outcome."
    if found.finding:
        return f"The clinical map takes {_outcome(found)} for {in_sentence(found.finding)}."
    return (
        f"The clinical map does not recognise {_outcome(found)}, so it cannot tell its causes "
        "from its signs."
    )


def beside_sentences(analysis: Analysis) -> list[str]:
    """What each column that stands beside the fit is."""
    found = analysis.model.map_
    return [
        f"{_labelled(analysis, names, 8)} {'is' if len(names) == 1 else 'are'} "
        f"{_ROLES[role][len(names) > 1]}."
        for role in BESIDE_THE_FIT
        if found and (names := found.having(role))
    ]


def no_candidate_details(analysis: Analysis) -> str:
    """What follows `NO_CANDIDATE`. Empty if one was."""
    if has_candidates(analysis):
        return ""
    beside = beside_sentences(analysis) or ["Every column is background."]
    return " ".join([*beside, "To find where it began, add columns that may cause the outcome."])


def column_table(analysis: Analysis) -> pd.DataFrame:
    """Each column's place on the map as plain text, by role. Empty without a map."""
    found = analysis.model.map_
    placements = sorted(found.placements if found else (), key=lambda p: [*_ROLES].index(p.role))
    rows = [
        (
            analysis.recipe.label(each.name),
            each.match.name if each.match else "",
            each.role,
            # Background may have been proposed by its name, and only accepted by the user.
            "" if each.role == "background" else _SOURCES[each.source],
            each.reason,
        )
        for each in placements
    ]
    return pd.DataFrame(rows, columns=["Column", "Recognised as", "Role", "Said by", "Reason"])


def graph_test_sentences(found: TableMap) -> list[str]:
    """The result of testing a supplied graph, then the independences most strongly denied."""
    if (test := found.graph_test) is None:
        return []
    if not test.tested:
        return ["No independence that your graph implies could be tested."]
    tested, denied = counted(test.tested, "independence"), len(test.denied) or "none"
    sentences = [f"Your graph was tested on {tested} that it implies. The data deny {denied}."]
    sentences += map(_denial, test.denied[:_MOST_DENIED])
    if more := len(test.denied[_MOST_DENIED:]):
        sentences.append(f"The file summary.json lists the other {more:,}.")
    return sentences


def terminal_lines(analysis: Analysis) -> Iterator[str]:
    """The map in brief, with the options that correct it."""
    if (found := analysis.model.map_) is None:
        return
    yield outcome_sentence(found)
    if found.edition and not found.finding:
        yield f"  To say what it is: {option('--match', f'{found.outcome}=NAME')}"
        yield "  To say that a column was measured before it began: --before COL"
    lists = {
        heading: [found[name] for name in found.having(role)] for role, heading in _HEADINGS.items()
    }
    unknown = [found[name] for name in found.having("unknown")]
    unmatched = [each for each in unknown if found.edition and not (each.match or each.source)]
    lists["Of unknown role, but candidates"] = [each for each in unknown if each not in unmatched]
    lists["Not recognised, but candidates"] = unmatched
    for heading, placements in lists.items():
        if placements:
            yield f"  {heading}: {listed([*map(_recognised, placements)], 2 * _MOST_NAMED)}"
    if found.edition:
        yield f"  {CREDIT}"
        yield "  To correct it: --match COL=NAME, --role COL=ROLE, --arrow or --no-arrow COL,COL"
    for place, sentence in enumerate(graph_test_sentences(found)):
        yield "  " * (place > 0) + sentence


def settings_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """The map and the user's own knowledge, as headings and values. Some values are empty."""
    found, own = analysis.model.map_, analysis.settings.knowledge
    edition, finding = "not used", ""
    if found and found.edition:
        edition, finding = f"edition {found.edition}. {CREDIT}", found.finding or "not recognised"
    return [
        ("Clinical map", edition),
        ("Outcome taken for", finding),
        ("Matches given", "; ".join(f"{isolate(a)}: {isolate(b)}" for a, b in own.matches)),
        ("Roles given", "; ".join(f"{isolate(name)}: {role}" for name, role in own.roles)),
        ("Arrows required", "; ".join(_joined_by("→", own.arrows))),
        ("Arrows forbidden", "; ".join(_joined_by("→", own.forbidden))),
        ("Graph given", _graph(own.graph) if own.graph else ""),
    ]


def methods_sentences(analysis: Analysis) -> Iterator[str]:
    """The map, the analyst's declarations, and the roles, order and groups that came of them."""
    found = analysis.model.map_
    if found and found.edition:
        yield (
            "Columns were matched, by name and values, to the software's clinical map (edition "
            f"{found.edition}), which gave each a role. {CREDIT}"
        )
        yield outcome_sentence(found)
    else:
        yield (
            "No clinical map was used: unless stated otherwise, every variable was assumed to come "
            "before the outcome."
        )
    if found is None:
        return
    yield from _declarations(analysis, found)
    for role, words in _ROLES.items():
        if names := found.having(role):
            yield f"We treated {_labelled(analysis, names)} as {words[len(names) > 1]}."
    if found.having(*BESIDE_THE_FIT):
        yield "Measures of the outcome, signs and treatments were left out of the fit."
    if not has_candidates(analysis):
        yield f"{NO_CANDIDATE} Only the background was fitted, and no patient was given a cause."
    yield from _arrangement(analysis, found)


def basis_sentences(analysis: Analysis) -> Iterator[str]:
    """What `Grounds` asks of an answer, and of a firm one, for a paper's methods."""
    model = analysis.model
    if (found := model.map_) is None:
        return
    if found.finding:
        yield (
            "Where the leading candidate's measurements were unremarkable, a known cause with "
            "abnormal ones and over half its value was named instead, as possible."
        )
    bases = ["the analyst's word"]
    bases += [
        "the map, if it had the cause leading to the outcome, directly or through something "
        "measured, and not also following from it, and the patient's value stood out in the "
        "direction that it calls harmful"
    ] * bool(found.finding)
    bases += ["its measurement before the event"] * (model.outcome == "survival")
    hold = model.grounds_ and model.grounds_.relations_hold(model.fitted_.overview)
    met = "met" if hold else "not met"
    bases.append(
        f"or the data, if the cohort had {FEWEST_TO_ASSERT:,} patients or more and bore out the "
        f"method's assumed relations ({met} here)"
    )
    yield (
        "A firm answer also needed a basis for believing that the cause came before the outcome: "
        f"{'; '.join(bases)}."
    )
    large = f"{model.outcome_scale_.kind.large_size(model.clear_size_):.3g}"
    if found.edition:
        yield f"On any basis but the data, its value had to reach {large}."
    faults = ["it rested on an imputed value"] * (analysis.settings.cohort.missing == "impute")
    faults += ["the patient had an impossible value"] * bool(found.edition)
    if found.finding:
        faults.append("its effect ran against the map and the analyst had not declared it")
    if any(each.entangled and each.source == "yours" for each in found.placements):
        faults.append("the analyst's graph gave it a hidden cause in common with the outcome")
    if faults:
        yield f"No answer was firm if {', or if '.join(faults)}."
    if model.grounds_ and model.grounds_.against:
        yield f"The effect ran against the map for {_labelled(analysis, model.grounds_.against)}."
    if model.grounds_ and model.grounds_.signs:
        yield (
            "Where signs that no measured cause accounted for added more than the leading cause, "
            f"and more than {large}, the main cause was reported as probably not in the table."
        )


def _declarations(analysis: Analysis, found: TableMap) -> Iterator[str]:
    own = analysis.settings.knowledge
    matches = [
        f"{isolate(name)} as {'nothing on the map' if said == NOTHING else isolate(said)}"
        for name, said in own.matches
    ]
    roles = [f"{isolate(name)} as {_ROLES[role][0]}" for name, role in own.roles]
    for verb, items in (
        ("identified", matches),
        ("declared", roles),
        ("required", _joined_by("→", own.arrows)),
        ("forbade", _joined_by("→", own.forbidden)),
    ):
        if items:
            yield f"The analyst {verb} {listed(items, _MOST_DECLARED)}."
    if own.graph:
        yield f"The analyst supplied a causal graph with {_graph(own.graph)}."
    if own.is_own and found.edition:
        yield "The analyst's declarations outranked the map."
    yield from _test(found.graph_test)


def _test(test: GraphTest | None) -> Iterator[str]:
    if test is None:
        return
    if not test.tested:
        yield "No independence that the graph implies could be tested."
        return
    pairs = [f"{isolate(each.first)} with {isolate(each.second)}" for each in test.denied]
    denied = f"{len(pairs):,} ({listed(pairs, _MOST_NAMED)})" if pairs else "none"
    yield (
        f"We tested {counted(test.tested, 'conditional independence')} that the graph implies, by "
        "partial correlations of normal scores with Holm's adjustment, counting none smaller than "
        f"{SMALLEST_CORRELATION}. The data denied {denied}."
    )


def _arrangement(analysis: Analysis, found: TableMap) -> Iterator[str]:
    label, fitted = analysis.recipe.label, set(analysis.model.variables_)
    arrows = [
        (label(each.cause), label(each.effect))
        for each in found.connections
        if each.source == "map" and {each.cause, each.effect} <= fitted
    ]
    if arrows:
        some = listed(_joined_by("→", arrows), _MOST_NAMED)
        yield f"The map's established arrows put the candidates in order ({some})."
    roles = {(found[first].role, found[second].role) for first, second in found.order}
    if found.edition and ("cause", "unknown") in roles:
        yield "Where no arrow said otherwise, known causes came before variables of unknown role."
    if found.groups:
        states = listed([in_sentence(name) for name, _ in found.groups], _MOST_NAMED)
        yield f"The map grouped the columns that measure one state ({states})."
    if found.suspected:
        shared = "; ".join(_labelled(analysis, each) for each in found.suspected)
        yield f"Variables that share a hidden cause in the graph were kept linked ({shared})."


def _graph(text: str) -> str:
    graph = read_dagitty(text)
    parts = {
        "arrow": _joined_by("→", graph.arrows),
        "latent variable": graph.latent,
        "bidirected edge": _joined_by("↔", graph.bidirected),
    }
    said = [
        f"{counted(len(items), noun)} ({listed(items, _MOST_DECLARED)})"
        for noun, items in parts.items()
        if items
    ]
    return listed(said) or "no arrows"


def _denial(denied: Independence) -> str:
    given = f" among patients alike in {listed(denied.given, 6)}" if denied.given else ""
    return (
        f"{isolate(denied.first)} and {isolate(denied.second)} are related{given} "
        f"(correlation {denied.correlation:.2f}, {p_value(denied.p_value)})."
    )


def _joined_by(mark: str, pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{isolate(first)} {mark} {isolate(second)}" for first, second in pairs]


def _recognised(placement: Placement) -> str:
    """A column's name, with what it was taken for unless the name says so."""
    name, match = isolate(placement.name), placement.match
    if match is None or set(split_words(match.name)) <= set(split_words(placement.name)):
        return name
    return f"{name} ({in_sentence(match.name)})"


def _labelled(analysis: Analysis, names: Iterable[str], most: int = _MOST_NAMED) -> str:
    return listed([analysis.recipe.label(name) for name in names], most)


def _outcome(found: TableMap) -> str:
    return f"'{isolate(found.outcome)}'"


def unanswered(analysis: Analysis) -> list[str]:
    """The strongest predictors about which the settings hold no reply."""
    return [name for name in analysis.predictors if not analysis.settings.cohort.reply(name)]


def timing_sentences(analysis: Analysis) -> list[str]:
    """Every reply, for a paper's methods."""
    roles, analysed = analysis.settings.cohort, analysis.model.variables_

    def some(names: Iterable[str]) -> str:
        return listed([analysis.recipe.label(name) for name in names], _TIMING_MOST_NAMED)

    sentences = []
    if before := some(name for name in roles.before_outcome if name in analysed):
        sentences.append(f"The analyst stated that measurement preceded the outcome for {before}.")
    if after := some(roles.after_outcome):
        sentences.append(f"We left out {after}, as not measured before the outcome began.")
    if unknown := some(name for name in roles.timing_unknown if name in analysed):
        sentences.append(
            f"The analyst did not know whether measurement preceded the outcome for {unknown}."
        )
    if unknown:
        sentences.append("A consequence of the outcome may therefore have been taken for a cause.")
    return sentences
