"""A flexible model as JSON-ready values and a fixed number of arrays. `state.py` reads them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eel_core.extraction.flexible.formulas import Formula
from eel_core.extraction.flexible.variables import Variable
from eel_core.model.flexible.explainer import Explainer
from eel_core.model.protocol import Overview, State

PER_VARIABLE = ("coefficients", "term_units", "importance", "typical_terms")


def dump_flexible(
    overview: Overview, formulas: Sequence[Formula], active: Sequence[int], explainer: Explainer
) -> State:
    equations = list(
        dict.fromkeys(each for system in explainer.systems for each in system.equations)
    )
    places = {equation: place for place, equation in enumerate(equations)}
    description = {
        "variables": overview.names,
        "levels": dict(overview.levels),
        "links": [vars(link) for link in overview.links],
        "directions": overview.directions,
        "groups": dict(overview.groups),
        "error": overview.error,
        "patients": overview.patients,
        "belief": overview.belief,
        "n_tests": overview.n_tests,
        "penalised": overview.penalised,
        "relations_hold": overview.relations_hold,
        "warnings": overview.warnings,
        "formulas": [vars(formula) for formula in formulas],
        "active": active,
        "scales": list(map(_scale, explainer.variables)),
        "intercept": explainer.intercept,
        "causes": [equation.causes for equation in equations],
        "systems": [
            {"order": system.order, "equations": [places[each] for each in system.equations]}
            for system in explainer.systems
        ],
    }
    numbers = [
        part.ravel() for each in equations for part in (each.weights, each.offsets, each.cuts)
    ]
    return description, {
        **{name: getattr(overview, name) for name in (*PER_VARIABLE, "ranges", "correlations")},
        "leeway": overview.effect_draws,
        **vars(explainer.draws),
        "equations": np.concatenate(numbers),
        "outcome": explainer.outcome,
        "spreads": explainer.spreads,
    }


def _scale(variable: Variable) -> dict[str, Any]:
    parts = {name: np.asarray(part).tolist() for name, part in vars(variable).items()}
    return parts | {"kind": variable.kind.value}
