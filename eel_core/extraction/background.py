"""Background variables: nothing measured causes them, so they are partialled out first."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.problem import Extraction, Link, Reason, Rules

Search = Callable[[Floats, Rules], Extraction]


def search_beside_background(
    search: Search,
    columns: Floats,
    owners: Integers,
    background: Flags,
    rules: Rules,
    link_background: bool = True,
) -> Extraction:
    """Run `search` on the measurements, cleared of the variables that `background` marks.

    `owners` maps the standardised `columns` to variables, because a category has several. The
    result's unmixing matrix is over columns; its links are between variables. Without
    `link_background`, dependent background variables each keep their own effect.
    """
    if not background.any():
        return search(columns, rules)
    fixed, free = np.flatnonzero(background[owners]), np.flatnonzero(~background[owners])
    measured = [int(owner) for owner in owners[free]]
    slopes = np.linalg.solve(columns[fixed] @ columns[fixed].T, columns[fixed] @ columns[free].T).T
    cleared = columns[free]
    for slope, column in zip(slopes.T, columns[fixed], strict=True):
        cleared -= slope[:, None] * column
    inner = Extraction(np.empty((0, 0)), (), (), 0, False)
    if measured:
        inner = search(cleared, rules.among(measured))

    unmixing = np.eye(len(columns))
    unmixing[np.ix_(free, free)] = inner.unmixing
    unmixing[np.ix_(free, fixed)] = -inner.unmixing @ slopes
    partialled: list[tuple[int, ...]] = [() for _ in background]
    for place, variable in enumerate(measured):
        kept = [column for column in fixed if rules.is_declared(variable, owners[column])]
        unmixing[free[place], kept] = 0
        removed = {int(owners[column]) for column in fixed if column not in kept}
        partialled[variable] = (*sorted(removed), *(measured[k] for k in inner.partialled[place]))
    links = [
        replace(link, first=measured[link.first], second=measured[link.second])
        for link in inner.links
    ]
    among = _background_links(lambda k: unmixing[owners == k] @ columns, background, rules)
    links += [link for link in among if link_background or link.reason == Reason.DECLARED]
    return replace(inner, unmixing=unmixing, links=tuple(links), partialled=tuple(partialled))


def _background_links(term: Callable[[int], Floats], background: Flags, rules: Rules) -> list[Link]:
    among = list(combinations(np.flatnonzero(background).tolist(), 2))
    pairs = sorted({*among, *(pair for pair in rules.declared if background[list(pair)].any())})
    bases = {variable: _basis(term(variable)) for variable in {k for pair in pairs for k in pair}}
    links = []
    for first, second in pairs:
        # Pillai's trace, which is Pearson's chi-square test when both are categories.
        correlations = bases[first].T @ bases[second]
        statistic = len(bases[first]) * (correlations**2).sum()
        p_value = float(chdtrc(correlations.size, statistic))
        dependent = p_value <= rules.alpha / max(len(among), 1)
        if rules.is_declared(first, second):
            links.append(Link(first, second, Reason.DECLARED, p_value, p_value <= rules.alpha))
        elif dependent:
            links.append(Link(first, second, Reason.DEPENDENT, p_value, True))
    return links


def _basis(columns: Floats) -> Floats:
    """Orthonormal functions of one variable: its levels, or itself and two bounded curves."""
    if len(columns) == 1:
        values = columns[0] / columns[0].std()
        bell = 1 / (1 + values**2 / 4)
        columns = np.array([values, bell, values * bell])
    vectors, sizes, _ = np.linalg.svd(columns.T - columns.mean(axis=1), full_matrices=False)
    return vectors[:, sizes > 1e-8 * sizes[0]]
