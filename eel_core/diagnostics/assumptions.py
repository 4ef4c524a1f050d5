"""Checks of what the search assumes: linear relations, non-Gaussian terms, few ties or outliers."""

import numpy as np
import pandas as pd
from scipy import stats

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.diagnostics.findings import Bars, Check, Curve, Verdict, graded, name_some
from eel_core.extraction.problem import Belief
from eel_core.model.answer import shares_kept
from eel_core.model.fit import Fit
from eel_core.model.sampling import Sample
from eel_core.outcome.kind import binned_means

_ALPHA = 0.001
_BENT, _CURVED = 0.09, 0.2
"""Shares of a linear fit's residual. Hidden causes alone seldom reach the second."""
_TRIMMED = 0.005

_NON_GAUSSIAN_ALPHA = 0.01
_FAILING_SHARE = 0.5
_LEAST_ROWS = 8

_ENOUGH = 0.5  # the share of relations that should hold
_AT_STAKE = 0.25  # of the candidates' summed importance

_HEAVY_TIES = 0.3
_MATTERS, _DRIVES = 0.05, 0.5
"""Shares of the summed importance."""

_FENCE = 2.0
"""Beyond the middle 90% by this many times its width: about 8 standard deviations of a normal."""
_MANY_PATIENTS, _LEAST_PATIENTS = 0.006, 3
_SWAYED, _DOMINATED = 0.25, 0.5
"""Shares of a variable's sum of squares."""
_ANSWERS_CHANGED = 0.2
_REFIT_SECONDS = 0.3
_ROWS_AT_ONCE = 20_000


def _largest_first(amounts: pd.Series, above: float) -> tuple[str, ...]:
    return tuple(amounts[amounts > above].sort_values(ascending=False, kind="stable").index)


def check_linearity(fit: Fit, measurements: pd.DataFrame, terms: pd.DataFrame) -> Check:
    """Set each term against what was partialled out of it, and against what it stayed linked to.

    A curve that is strong enough stops the search from partialling at all, so the partialled
    relations alone would miss the worst cases. A hidden cause also bends a linked pair a little,
    which is why the size of a bend counts as well as its significance.
    """
    related = np.zeros((terms.shape[1], measurements.shape[1]), dtype=bool)
    for row, name in zip(related, terms, strict=True):
        partialled = fit.plan.called(fit.overview.partialled[fit.plan.names.index(name)])
        row[:] = measurements.columns.isin([*partialled, *fit.graph[name]])
    sources = measurements.to_numpy(dtype=float)
    terms = _cleared(terms, sources, related)
    bends = _bends(terms.to_numpy(), sources) * related
    freedom = np.maximum(len(terms) - 3 - related.sum(axis=1, keepdims=True), 1)
    p_values = stats.f.sf(bends / np.maximum(1 - bends, 1e-12) * freedom / 2, 2, freedom)
    bent = (bends >= _BENT) & (p_values * related.sum() < _ALPHA)

    worst_bend = pd.Series((bends * bent).max(axis=1, initial=0.0), terms.columns)
    verdict = graded(bent.any(), worst_bend.max() >= _CURVED)
    finding, picture = "No two variables are related, so there is no relation to bend.", None
    if related.any():
        worst = np.unravel_index(np.argmax(np.where(related, bends + bent, -1)), bends.shape)
        effect, source = terms.columns[worst[0]], measurements.columns[worst[1]]
        picture = _curve_picture(terms[effect], measurements[source])
        finding = f"None of the {related.sum():,} relations examined is clearly curved."
        if bent.any():
            finding = (
                f"{bent.sum():,} of the {related.sum():,} relations examined "
                f"{'is' if bent.sum() == 1 else 'are'} curved. The worst is between "
                f"{name_some([effect, source])}."
            )
        if verdict == "caution" and fit.graph.has_edge(effect, source):
            finding += " A hidden common cause can also bend a relation this much."
    return Check(
        name="linearity",
        question="Do the measurements relate in straight lines?",
        verdict=verdict,
        concern=f"some relations are {'curved' if verdict == 'fail' else 'slightly curved'}",
        finding=finding,
        remedy="Take logarithms of skewed variables on the Data page, and ignore any variable "
        "that is computed from others, such as a ratio or an area.",
        variables=_largest_first(worst_bend, above=0),
        picture=picture,
    )


def _cleared(terms: pd.DataFrame, sources: Floats, related: Flags) -> pd.DataFrame:
    """Each term less all its linear relations, or those with others would drown one's curve."""
    sources = (sources - sources.mean(axis=0)) / np.maximum(sources.std(axis=0), 1e-300)
    gram, cross = sources.T @ sources, sources.T @ terms.to_numpy()
    slopes = np.zeros_like(cross)
    for at, own in enumerate(related):
        slopes[own, at] = np.linalg.lstsq(gram[np.ix_(own, own)], cross[own, at])[0]
    return terms - sources @ slopes


def _bends(terms: Floats, sources: Floats) -> Floats:
    """Terms by sources: the share of a linear fit's residual that a cubic explains."""
    terms = terms - terms.mean(axis=0)
    bends = np.zeros((terms.shape[1], sources.shape[1]))
    for at, source in enumerate(sources.T):
        # Leaving out the far ends keeps an outlier from passing for a curve.
        low, high = np.quantile(source, [_TRIMMED, 1 - _TRIMMED])
        if low == high:
            continue
        kept = (source >= low) & (source <= high)
        powers = np.vander((source[kept] - low) / (high - low) - 0.5, 4, increasing=True)
        basis, triangle = np.linalg.qr(powers)
        spanned = np.abs(np.diag(triangle)) > 1e-8
        explained = (basis.T @ terms[kept]) ** 2 * spanned[:, None]
        left = np.einsum("ij,ij->j", terms[kept], terms[kept]) - explained[:2].sum(axis=0)
        bends[:, at] = explained[2:].sum(axis=0) / np.maximum(left, 1e-9)
    return np.clip(bends, 0.0, 1.0)


def _curve_picture(term: pd.Series, source: pd.Series) -> Curve:
    x, y = source.to_numpy(dtype=float), ((term - term.mean()) / (term.std() or 1.0)).to_numpy()
    centres, means = binned_means(x, y, bins=20)
    line = np.mean((x - x.mean()) * y) / (x.var() or 1.0) * (centres - x.mean())
    titles = isolate(str(source.name)), f"{isolate(str(term.name))}: own variation"
    lines = {"Averages, in the most curved relation": means, "Straight line": line}
    return Curve.of(*titles, centres, lines)


def check_non_gaussian(terms: pd.DataFrame) -> Check:
    """One Gaussian error is harmless; between two, cause and effect look the same."""
    p_values = _normality_p_values(terms)
    gaussian = _largest_first(p_values, above=_NON_GAUSSIAN_ALPHA)
    verdict = graded(len(gaussian) >= 2, len(gaussian) >= _FAILING_SHARE * len(p_values))
    if len(gaussian) >= 2:
        finding = (
            f"{len(gaussian)} of {len(p_values)} variables follow a bell curve: "
            f"{name_some(gaussian)}. Among them, cause and effect look alike."
        )
    elif gaussian:
        finding = f"Only {name_some(gaussian)} follows a bell curve, and one is harmless."
    else:
        finding = "The method needs measurements that do not follow a bell curve, and these do not."
    return Check(
        name="non_gaussian",
        question="Can cause be told from effect?",
        verdict=verdict,
        concern="cause and effect are hard to tell apart",
        finding=finding,
        remedy="Add patients, use values that were not normalised or ranked, and mark variables "
        "that nothing measured can cause as background.",
        variables=gaussian if verdict != "pass" else (),
        picture=_histogram(terms[p_values.idxmax()]),
    )


def _normality_p_values(terms: pd.DataFrame) -> pd.Series:
    """D'Agostino and Pearson's test, which reads skew and tails, and is not misled by rounding."""
    if terms.empty or len(terms) < _LEAST_ROWS:
        return pd.Series(1.0, terms.columns)
    return pd.Series(np.nan_to_num(stats.normaltest(terms.to_numpy()).pvalue), terms.columns)


def _histogram(term: pd.Series) -> Curve:
    edges: Floats = np.linspace(-4, 4, int(np.clip(np.sqrt(len(term)), 8, 32)) + 1)
    counts, _ = np.histogram((term - term.mean()) / (term.std() or 1.0), edges)
    observed, normal = 100 * counts / len(term), 100 * np.diff(stats.norm.cdf(edges))
    title = f"{isolate(str(term.name))}: own variation, in standard deviations"
    lines = {"The variable nearest a bell curve": observed, "Bell curve": normal}
    return Curve.of(title, "% of patients", (edges[:-1] + edges[1:]) / 2, lines)


def check_relations(fit: Fit, terms: pd.DataFrame) -> Check:
    """Never fails: where relations do not hold, the model already declines to rely on them.

    It cautions only where much of the explanation is then left to links that nothing settles.
    """
    share = fit.overview.relations_hold
    doubtful = fit.overview.belief == Belief.NONE or (share is not None and share < _ENOUGH)
    importance = pd.Series(fit.overview.importance, fit.variables).drop(list(fit.plan.background))
    mapped = [name for name in importance.index if _is_mapped(fit, name)]
    unsettled = [name for name in importance.index.drop(mapped) if fit.graph[name]]
    at_stake = importance[unsettled].sum() > _AT_STAKE * importance.sum()
    shown = [basis for _, _, basis in fit.directions.edges(data="basis")].count("data")
    sentences = ["The data alone do not show which measurement causes which."]
    if shown:
        sentences = [f"The data show cause and effect for {counted(shown, 'pair')} of variables."]
    elif doubtful:
        sentences.append("That is usual in real patients, who share causes that nobody recorded.")
    if 2 * importance[mapped].sum() > importance.sum():
        sentences.append("The clinical map knows the main causes here, and the answers rest on it.")
    if unsettled:
        names = name_some(importance[unsettled].sort_values(ascending=False).index.tolist())
        sentences.append(f"Some links of {names} could run either way. The answers allow for both.")
    gaussian = terms.columns[_normality_p_values(terms) > _NON_GAUSSIAN_ALPHA]
    if bells := [name for name in gaussian if set(fit.graph[name]) & set(gaussian)]:
        sentences.append(f"{name_some(bells)} follow a bell curve, which hides cause and effect.")
    return Check(
        name="relations",
        question="Can the map or the data put the main causes in order?",
        verdict="caution" if doubtful and at_stake else "pass",
        concern="it is unclear which measurements cause which",
        finding=" ".join(sentences),
        remedy="On the Analysis page, add the arrows that you know of.",
        variables=(),
        picture=None,
    )


def _is_mapped(fit: Fit, name: str) -> bool:
    """Whether the clinical map knows it for a cause of the outcome."""
    bases = fit.grounds.bases([name], fit.overview, fit.scale.kind) if fit.grounds else ()
    return "map" in bases


def check_ties(fit: Fit, measurements: pd.DataFrame) -> Check:
    """A rounded or filled measurement is never a linear effect plus an independent error.

    Yes/no columns are not among `measurements`: they have no finer values to have lost.
    """
    commonest = {name: column.value_counts().iloc[0] for name, column in measurements.items()}
    shares = pd.Series(commonest, dtype=float) / len(measurements)
    tied = _largest_first(shares, above=_HEAVY_TIES)
    importance = pd.Series(fit.overview.importance, fit.variables)
    carried = importance[list(tied)].sum() / (importance.sum() or 1.0)
    verdict = graded(carried >= _MATTERS, carried >= _DRIVES)
    finding = f"No measurement has the same value in over {_HEAVY_TIES:.0%} of patients."
    if tied:
        finding = (
            f"Over {_HEAVY_TIES:.0%} of patients share one value of {name_some(tied)}, which "
            f"{'carries' if len(tied) == 1 else 'carry'} {carried:.0%} of the explanation"
            f"{': too little to matter' if verdict == 'pass' else ''}."
        )
    return Check(
        name="ties",
        question="Do the measurements vary enough?",
        verdict=verdict,
        concern="many patients share the same value",
        finding=finding,
        remedy="Use the unrounded values, mark a filler such as 0 as missing, or mark the "
        "variable as background.",
        variables=tied if verdict != "pass" else (),
        picture=Bars.largest(100 * shares, "% of patients with the same value", 100 * _HEAVY_TIES),
    )


def check_outliers(fit: Fit, cohort: Sample, numeric: list[str], typical: pd.DataFrame) -> Check:
    """Heavy tails help the method; values that carry a least-squares fit on their own do not.

    One extreme value is enough, so every patient is examined in the columns `numeric`. The rows
    `typical` set the fences.
    """
    extreme, carried = _find_extreme(fit, cohort.measurements, numeric, typical)
    count, most = int(extreme.sum()), max(carried, default=0.0)
    # A model that learns each disturbance's density expects long tails.
    many = fit.overview.linear and count >= max(_LEAST_PATIENTS, _MANY_PATIENTS * len(cohort))

    verdict: Verdict = "pass"
    finding = "No patient has a value far outside the rest."
    if count:
        finding = (
            f"{count:,} of {len(cohort):,} patients "
            f"{'has' if count == 1 else 'have'} a value far outside the rest. Such values make "
            f"{most:.0%} of the variation in {name_some([carried.idxmax()])}, the most affected."
        )
    if many or most >= _SWAYED:
        if (changed := _answers_changed(fit, cohort, extreme)) is None:
            driven = most >= (_SWAYED if many else _DOMINATED)
        else:
            driven = changed >= _ANSWERS_CHANGED
            others = "other cases" if cohort.outcome.has_cases else "others"
            finding += (
                f" Leaving out {'that patient' if count == 1 else 'those patients'} changes the "
                f"leading cause for {changed:.0%} of the {others}."
            )
        verdict = "fail" if driven else "caution"
    remedy = "Look for typing or unit errors, and mark codes such as 999 as missing."
    if fit.overview.linear:
        remedy += " If the values are real, take the variable's logarithm on the Data page."
    return Check(
        name="outliers",
        question="Does the result rest on more than a few extreme patients?",
        verdict=verdict,
        concern="a few extreme values sway the result",
        finding=finding,
        remedy=remedy,
        variables=_largest_first(carried, above=0) if verdict != "pass" else (),
        picture=Bars.largest(100 * carried, "% of variation due to extreme values", 100 * _SWAYED),
    )


def _find_extreme(
    fit: Fit, patients: pd.DataFrame, numeric: list[str], typical: pd.DataFrame
) -> tuple[Flags, pd.Series]:
    """Who has a value beyond the fences, and the share of each sum of squares that those carry."""

    def values(rows: pd.DataFrame) -> Floats:
        # A value can be ordinary by itself and absurd beside its causes, which only its term shows.
        return np.hstack([_unskewed(fit, rows[numeric]), fit.terms(rows)[numeric]])

    usual = values(typical)
    low, middle, high = np.quantile(usual, [0.05, 0.5, 0.95], axis=0, method="nearest")
    reach = np.where(high > low, _FENCE * (high - low), np.inf)
    extreme, carried, total = [], np.zeros(len(middle)), np.zeros(len(middle))
    for start in range(0, len(patients), _ROWS_AT_ONCE):
        rows = patients.iloc[start : start + _ROWS_AT_ONCE]
        chunk = usual[start : start + len(rows)] if typical is patients else values(rows)
        beyond = (chunk < low - reach) | (chunk > high + reach)
        if not fit.overview.linear:  # a curve can carry one extreme value into its effects' terms
            own, terms = np.hsplit(beyond, 2)
            terms &= own | ~own.any(axis=1, keepdims=True)
        squares = (chunk - middle) ** 2
        extreme.append(beyond.any(axis=1))
        carried += squares.sum(axis=0, where=beyond)
        total += squares.sum(axis=0)
    shares = (carried / np.where(total > 0, total, 1.0)).reshape(2, len(numeric))
    return np.concatenate(extreme), pd.Series(shares.max(axis=0), numeric)


def _unskewed(fit: Fit, rows: pd.DataFrame) -> Floats:
    """Logarithms of what is modelled as skewed. Where there are none, its term alone is judged."""
    values = rows.to_numpy(dtype=float, copy=True)
    for at in fit.overview.logarithmic:
        column = values[:, rows.columns.get_loc(fit.plan.names[at])]
        lowest = fit.overview.ranges[at, 0]
        column[:] = np.log(column.clip(lowest)) if lowest > 0 else 0.0
    return values


def _answers_changed(fit: Fit, cohort: Sample, extreme: Flags) -> float | None:
    """The share of answers that a refit without the extreme rows changes.

    None where that would keep the first answer waiting, or neither fit could name a root cause.
    """
    if len(cohort) > fit.affordable_rows(_REFIT_SECONDS):
        return None
    rest = cohort.take(np.flatnonzero(~extreme))
    try:
        refit = rest.rescreened(fit.generator()).fit(fit.rerun_parameters())
    except InputError:
        return None
    patients = rest.patients_to_compare()
    same, _ = shares_kept(fit, refit, fit.values(patients), refit.values(patients))
    can_name = not fit.overview.linear or (fit.causal | refit.causal).any()
    return 1 - same if same is not None and can_name else None
