"""Are the relations that the search met straight lines?"""

import numpy as np
import pandas as pd
from scipy import stats

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.text import isolate
from eel_core.estimator import EEL
from eel_core.trust.checks.binning import binned_means
from eel_core.trust.findings import Check, Curve, Verdict, as_floats, name_some

_ALPHA = 0.001
_BENT, _CURVED = 0.09, 0.2
"""Shares of a straight line's residual. Hidden causes alone seldom reach the second."""
_TRIMMED = 0.005


def check_linearity(model: EEL, measurements: pd.DataFrame, terms: pd.DataFrame) -> Check:
    """Set each term against what was partialled out of it, and against what it stayed linked to.

    A curve that is strong enough stops the search from partialling at all, so the partialled
    relations alone would miss the worst cases. A hidden cause also bends a linked pair a little,
    which is why the size of a bend counts as well as its significance.
    """
    related = _related(model, list(terms), list(measurements))
    sources = measurements.to_numpy(dtype=float)
    terms = _cleared(terms, sources, related)
    bends = _bends(terms.to_numpy(), sources) * related
    freedom = np.maximum(len(terms) - 3 - related.sum(axis=1, keepdims=True), 1)
    p_values = stats.f.sf(bends / np.maximum(1 - bends, 1e-12) * freedom / 2, 2, freedom)
    bent = (bends >= _BENT) & (p_values * related.sum() < _ALPHA)

    verdict: Verdict = "pass"
    finding, picture = "No two variables are related, so there is no relation to bend.", None
    if related.any():
        worst = np.unravel_index(np.argmax(np.where(related, bends + bent, -1)), bends.shape)
        effect, source = terms.columns[worst[0]], measurements.columns[worst[1]]
        picture = _picture(terms[effect], measurements[source])
        finding = f"None of the {related.sum():,} relations examined is clearly curved."
        if bent.any():
            verdict = "fail" if bends[worst] >= _CURVED else "caution"
            finding = (
                f"{bent.sum():,} of the {related.sum():,} relations examined "
                f"{'is' if bent.sum() == 1 else 'are'} curved. The worst is between "
                f"{name_some([effect, source])}, where a curve explains {bends[worst]:.0%} of "
                "what a straight line leaves."
            )
        if verdict == "caution" and model.graph_.has_edge(effect, source):
            finding += " A hidden common cause can also bend a relation this much."
    worst_bend = pd.Series((bends * bent).max(axis=1, initial=0.0), terms.columns)
    return Check(
        name="linearity",
        question="Are the relations straight lines?",
        verdict=verdict,
        concern=f"some relations are {'curved' if verdict == 'fail' else 'slightly curved'}",
        finding=finding,
        remedy="Take logarithms of skewed variables on the Data page, and ignore any variable "
        "that is computed from others, such as a ratio or an area.",
        variables=tuple(worst_bend[worst_bend > 0].sort_values(ascending=False).index),
        picture=picture,
    )


def _related(model: EEL, effects: list[str], sources: list[str]) -> Flags:
    """Effects by sources: whether the source was partialled out of the effect, or is linked."""
    related = np.zeros((len(effects), len(sources)), dtype=bool)
    for row, effect in enumerate(effects):
        partners = {*model.partialled_.get(effect, ()), *model.graph_[effect]}
        related[row] = [source in partners for source in sources]
    return related


def _cleared(terms: pd.DataFrame, sources: Floats, related: Flags) -> pd.DataFrame:
    """Each term less all its straight relations, or those with others would drown one's curve."""
    sources = (sources - sources.mean(axis=0)) / np.maximum(sources.std(axis=0), 1e-300)
    gram, cross = sources.T @ sources, sources.T @ terms.to_numpy()
    slopes = np.zeros_like(cross)
    for at, own in enumerate(related):
        slopes[own, at] = np.linalg.lstsq(gram[np.ix_(own, own)], cross[own, at])[0]
    return terms - sources @ slopes


def _bends(terms: Floats, sources: Floats) -> Floats:
    """Terms by sources: the share of a straight line's residual that a cubic explains."""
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


def _picture(term: pd.Series, source: pd.Series) -> Curve:
    x, y = source.to_numpy(dtype=float), ((term - term.mean()) / (term.std() or 1.0)).to_numpy()
    centres, means = binned_means(x, y, bins=20)
    slope = np.mean((x - x.mean()) * y) / (x.var() or 1.0)
    return Curve(
        x_title=isolate(str(source.name)),
        y_title=f"{isolate(str(term.name))}: own variation",
        observed_name="Averages, in the least straight relation",
        reference_name="Straight line",
        x=as_floats(centres),
        observed=as_floats(means),
        reference=as_floats(slope * (centres - x.mean())),
    )
