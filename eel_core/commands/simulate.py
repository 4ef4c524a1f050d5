"""`eel simulate`: write a simulated cohort, and beside it the answers that a method should find."""

import argparse
from pathlib import Path

import pandas as pd

from eel_core.cohort import read_table
from eel_core.export.atomic import check_folder, staged_folder
from eel_core.simulation.laws import residual_laws
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.simulator import simulate

_FILES = ("cohort.csv", "true_shapley.csv", "true_terms.csv", "true_graph.csv", "true_model.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    add("--overwrite", action="store_true", help="replace a cohort that the folder holds")
    add("--n", type=int, default=1000, help="the number of patients (default: 1000)")
    add("--hidden", type=float, default=0.1, metavar="SHARE", help="of variables (default: 0.1)")
    add("--variables", type=int, default=15, metavar="N", help="with the diagnosis (default: 15)")
    add("--seed", type=int, default=0, metavar="N", help="decides model and patients (default: 0)")

    departures = parser.add_argument_group("departures from the paper's protocol")
    errors = departures.add_mutually_exclusive_group()
    errors.add_argument(
        "--errors",
        default="paper",
        metavar="LAW",
        help="paper (default), gaussian, lognormal, laplace, or residuals of scikit-learn's tables",
    )
    errors.add_argument("--table", type=Path, metavar="FILE", help="draw errors from its residuals")
    add = departures.add_argument
    add("--digits", type=int, metavar="N", help="round to this many significant digits")
    add("--direct-causes", type=int, metavar="N", help="the number of parents of the diagnosis")
    add("--prevalence", type=float, metavar="SHARE", help="the expected share of cases")
    add("--bend", type=float, default=0.0, metavar="SHARE", help="curve every relation by so much")


def run(arguments: argparse.Namespace) -> int:
    inputs = [arguments.table] if arguments.table else []
    check_folder(arguments.out, _FILES, arguments.overwrite, inputs)
    cohort = simulate(
        arguments.n,
        arguments.hidden,
        arguments.seed,
        arguments.variables,
        errors=residual_laws([read_table(inputs[0]).frame]) if inputs else arguments.errors,
        digits=arguments.digits,
        direct_causes=arguments.direct_causes,
        prevalence=arguments.prevalence,
        bend=arguments.bend,
    )
    with staged_folder(arguments.out, arguments.overwrite) as draft:
        for name, table in zip(_FILES, _tables(cohort), strict=True):
            table.to_csv(draft / name, index=False)
    print(
        f"Wrote {arguments.n:,} simulated patients ({cohort.diagnosis.sum():,} cases) with "
        f"{len(cohort.model.observed)} measurements to {arguments.out}. "
        f"Hidden variables: {cohort.model.hidden.sum()}."
    )
    return 0


def _tables(cohort: SimulatedCohort) -> list[pd.DataFrame]:
    """In the order of `_FILES`."""
    ids = pd.Series(range(1, len(cohort.diagnosis) + 1), name="id")
    model, names = cohort.model, cohort.model.names
    arrows = [
        (names[cause], names[effect], model.weights[cause, effect])
        for cause, effect in model.dag.edges
    ]
    arrows += [(names[at], "diagnosis", model.effects[at]) for at in model.effects.nonzero()[0]]
    return [
        pd.concat([ids, cohort.measurements, cohort.diagnosis], axis=1),
        pd.concat([ids, cohort.shapley_values], axis=1),
        pd.concat([ids, cohort.terms], axis=1),
        pd.DataFrame(list(cohort.graph.edges), columns=["first", "second"]),
        pd.DataFrame(arrows, columns=["cause", "effect", "weight"]),
    ]
