"""`eel simulate`: write a simulated cohort, and beside it the answers that a method should find."""

import argparse
from itertools import combinations
from pathlib import Path

import pandas as pd

from eel_core.basics.errors import InputError
from eel_core.cohort import Table, read_table
from eel_core.export.atomic import check_folder, staged_folder
from eel_core.simulation.clinic_shaped import KINDS, ShapedCohort, simulate_clinic_shaped
from eel_core.simulation.laws import residual_laws
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.simulator import SCENARIOS, simulate
from eel_core.simulation.tunnel import TUNNELS, draw_tunnel

_FILES = ("cohort.csv", "true_shapley.csv", "true_terms.csv", "true_graph.csv", "true_model.csv")
_DEPARTURES = ("hidden", "errors", "digits", "direct_causes", "prevalence", "bend")
_HIDDEN = 0.1
_VARIABLES = 15
GRAPH_HELP = "the light tunnel's edges (default: TABLE_graph.csv, beside the table)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    add("--overwrite", action="store_true", help="replace a cohort that the folder holds")
    scenarios = [*SCENARIOS, *KINDS, *TUNNELS]
    listed = f"{', '.join(scenarios)} (default: paper)"
    add("--scenario", choices=scenarios, default="paper", metavar="NAME", help=listed)
    add("--graph", type=Path, metavar="FILE", help=GRAPH_HELP)
    add("--n", type=int, default=1000, help="the number of patients (default: 1000)")
    add("--hidden", type=float, metavar="SHARE", help=f"of variables (default: {_HIDDEN})")
    add("--variables", type=int, metavar="N", help=f"with the diagnosis (default: {_VARIABLES})")
    add("--seed", type=int, default=0, metavar="N", help="decides model and patients (default: 0)")

    departures = parser.add_argument_group("departures from the paper's protocol")
    add = departures.add_mutually_exclusive_group().add_argument
    laws = "paper (default), gaussian, lognormal, laplace, or residuals of scikit-learn's tables"
    add("--errors", metavar="LAW", help=laws)
    uses = "draw errors from its residuals; or the light tunnel's table"
    add("--table", type=Path, metavar="FILE", help=uses)
    add = departures.add_argument
    add("--digits", type=int, metavar="N", help="round to this many significant digits")
    add("--direct-causes", type=int, metavar="N", help="the number of parents of the diagnosis")
    add("--prevalence", type=float, metavar="SHARE", help="the expected share of cases")
    add("--bend", type=float, metavar="SHARE", help="curve every relation by so much")


def run(arguments: argparse.Namespace) -> int:
    _refuse_idle_options(arguments)
    inputs = [arguments.table] if arguments.table else []
    if arguments.scenario in TUNNELS:
        inputs = list(_tunnel_paths(arguments.table, arguments.graph))
    check_folder(arguments.out, _FILES, arguments.overwrite, inputs)
    cohort = _draw(arguments)
    terms, links, arrows, hidden = _truth(cohort)
    ids = pd.Series(range(1, arguments.n + 1), name="id")
    rows = (cohort.measurements.join(cohort.diagnosis), cohort.shapley_values, terms)
    tables = [pd.concat([ids, table], axis=1) for table in rows]
    tables += [pd.DataFrame(links, columns=["first", "second"]), arrows]
    with staged_folder(arguments.out, arguments.overwrite) as draft:
        for name, table in zip(_FILES, tables, strict=True):
            table.to_csv(draft / name, index=False, lineterminator="\n")
    what = "simulated patients"
    if arguments.scenario in TUNNELS:
        what = "rows of the tunnel under a simulated diagnosis"
    print(
        f"Wrote {arguments.n:,} {what} ({cohort.diagnosis.sum():,} cases) with "
        f"{cohort.measurements.shape[1]} measurements to {arguments.out}. "
        f"Hidden variables: {hidden}."
    )
    return 0


def read_tunnel(table: Path | None, graph: Path | None) -> tuple[Table, Table]:
    table_path, graph_path = _tunnel_paths(table, graph)
    measurements = read_table(table_path)
    if graph is None and not graph_path.exists():
        raise InputError(
            f"There is no {graph_path.name} beside the tunnel's table. Give the path of its "
            "graph, a table of cause and effect, with --graph."
        )
    return measurements, read_table(graph_path)


def _tunnel_paths(table: Path | None, graph: Path | None) -> tuple[Path, Path]:
    if table is None:
        raise InputError("The light tunnel's data is not shipped. Give its path with --table.")
    return table, graph or table.parent / f"{table.stem}_graph.csv"


def _refuse_idle_options(arguments: argparse.Namespace) -> None:
    idle: tuple[str, ...] = ("graph",)
    if arguments.scenario in KINDS:
        idle = (*_DEPARTURES, "table", "graph")
    elif arguments.scenario in TUNNELS:
        idle = (*_DEPARTURES, "variables")
    for name in idle:
        if getattr(arguments, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} has no meaning in the scenario "
                f"'{arguments.scenario}'. Leave it out, or choose another --scenario."
            )


def _draw(arguments: argparse.Namespace) -> SimulatedCohort | ShapedCohort:
    scenario, n, seed = arguments.scenario, arguments.n, arguments.seed
    variables = _VARIABLES if arguments.variables is None else arguments.variables
    if scenario in KINDS:
        return simulate_clinic_shaped(scenario, n, seed, variables - 1)
    if scenario in TUNNELS:
        table, graph = read_tunnel(arguments.table, arguments.graph)
        return draw_tunnel(table.frame, graph.frame, n, seed, scenario)
    given = {name: value for name in _DEPARTURES if (value := getattr(arguments, name)) is not None}
    if arguments.table:
        given["errors"] = residual_laws([read_table(arguments.table).frame])
    options = {"hidden": _HIDDEN, **SCENARIOS[scenario], **given}
    return simulate(n, seed=seed, variables=variables, **options)


def _truth(
    cohort: SimulatedCohort | ShapedCohort,
) -> tuple[pd.DataFrame, list[tuple[str, str]], pd.DataFrame, int]:
    """The terms, the pairs of them that are linked, the causal graph, and how many are hidden."""
    if isinstance(cohort, ShapedCohort):
        terms = pd.DataFrame(cohort.disturbances.T, columns=cohort.equations.names)
        links = sorted({pair for each in cohort.hidden.values() for pair in combinations(each, 2)})
        return terms[cohort.measurements.columns], links, cohort.relations, len(cohort.hidden)
    model, names = cohort.model, cohort.model.names
    arrows = [(names[at], names[to], model.weights[at, to]) for at, to in model.dag.edges]
    arrows += [(names[at], "diagnosis", model.effects[at]) for at in model.effects.nonzero()[0]]
    relations = pd.DataFrame(arrows, columns=["cause", "effect", "weight"])
    return cohort.terms, list(cohort.graph.edges), relations, model.hidden.sum()
