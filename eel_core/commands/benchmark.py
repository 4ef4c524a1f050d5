"""`eel benchmark`: methods compared on simulated causes, or on real patients' labelled ones."""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import gettempdir

from eel_core.analysis import analyse
from eel_core.analysis.settings import Settings
from eel_core.answers.root_causes import verdicts
from eel_core.basics.errors import InputError
from eel_core.benchmark.known_causes import Answered, format_scores, read_folder, score_finding
from eel_core.benchmark.runner import (
    BENCHMARKED,
    DEFAULT_METHODS,
    Draw,
    format_summary,
    run_benchmark,
    summarise,
    synthetic_label,
)
from eel_core.cohort import CohortSettings, Table, build_cohort, read_table, suggest_settings
from eel_core.commands.common import progress_line, say
from eel_core.commands.run import read_cohort
from eel_core.commands.simulate import GRAPH_HELP, read_tunnel
from eel_core.export.atomic import draft_in
from eel_core.outcome import BINARY, outcome_kind
from eel_core.simulation import real_graphs
from eel_core.simulation.clinic_shaped import KINDS, VARIABLES, simulate_clinic_shaped
from eel_core.simulation.laws import residual_laws
from eel_core.simulation.simulator import SCENARIOS, simulate
from eel_core.simulation.tunnel import TUNNELS, checked_causes, draw_tunnel

_FLOW_CYTOMETRY, _DIABETES = "flow-cytometry", "diabetes"
_FIRST_REPORTED_SEED = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scenarios = [*SCENARIOS, *KINDS, *TUNNELS, _FLOW_CYTOMETRY, _DIABETES]
    add = parser.add_argument
    for flag, names, default, described in (
        ("--scenario", scenarios, ["paper"], "paper"),
        ("--method", list(BENCHMARKED), list(DEFAULT_METHODS), "all but flexible"),
    ):
        listed = f"{', '.join(names)} (default: {described})"
        add(flag, nargs="+", choices=names, default=default, metavar="NAME", help=listed)
    add("--cohorts", type=int, default=40, metavar="N", help="cohorts in each cell (default: 40)")
    add(
        "--first-seed",
        type=int,
        default=_FIRST_REPORTED_SEED,
        metavar="N",
        help="cohorts take seeds from here up (default: 10000; tune methods below 1000)",
    )
    add("--out", type=Path, metavar="DIR", help="keep results here, and resume from them")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster; tables travel to it")

    add = parser.add_argument_group("synthetic scenarios").add_argument
    add("--n", nargs="+", type=int, default=[1000], help="numbers of patients (default: 1000)")
    add(
        "--hidden",
        nargs="+",
        type=float,
        default=[0, 0.1, 0.2],
        metavar="SHARE",
        help="shares of the variables that are hidden, in linear scenarios (default: 0 0.1 0.2)",
    )
    add("--variables", type=int, default=15, metavar="N", help="with the diagnosis (default: 15)")

    add = parser.add_argument_group("real tables").add_argument
    add(
        "--table",
        type=Path,
        metavar="FILE",
        help="for the light tunnel, flow-cytometry, diabetes or residuals",
    )
    add("--graph", type=Path, metavar="FILE", help=GRAPH_HELP)
    add("--diagnosis", metavar="COL", help="the diabetes table's diagnosis column")
    add("--disease", action="append", metavar="VALUE", help="a value of it that means disease")
    add(
        "--resample",
        choices=["rows", "errors"],
        default="rows",
        help="whole rows, as in the paper (default), or each error on its own",
    )

    add = parser.add_argument_group("known causes, in place of the scenarios").add_argument
    add(
        "--known-causes",
        type=Path,
        metavar="DIR",
        help="score eel run on each NAME.csv, whose last column is a finding, by NAME_truth.csv",
    )
    add(
        "--stress",
        action="store_true",
        help="also rename the columns, remove a cause, shuffle the finding and change the seed",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.known_causes is not None:
        return _run_known_causes(arguments)
    if arguments.stress:
        raise InputError("--stress needs --known-causes.")
    if arguments.cohorts < 1 or arguments.first_seed < 0:
        raise InputError("--cohorts must be at least 1, and --first-seed at least 0.")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.cohorts)
    table, cells = _read_table(arguments), dict[str, Draw]()
    for scenario in arguments.scenario:
        cells |= _cells(scenario, table, arguments)
    with ExitStack() as stack, progress_line() as progress:
        trials = run_benchmark(
            cells,
            seeds,
            arguments.method,
            arguments.out or stack.enter_context(draft_in(Path(gettempdir()))),
            scheduler=arguments.scheduler,
            workers=arguments.workers,
            progress=progress,
        )
    print(format_summary(summarise(trials)))
    if refusal := next((trial.refusal for trial in trials if trial.refusal), None):
        print(f"Refused cohorts are left out of the means. The first refusal: {refusal}")
    if arguments.out:
        print(f"Results are kept in {arguments.out}. To redo a method, delete its file there.")
    return 0


def answer_as_eel_run(file: tuple[str, bytes], diagnosis: str, seed: int) -> Answered:
    """The analysis and answers of `eel run FILE --diagnosis DIAGNOSIS --seed SEED`."""
    usual = Settings.usual(CohortSettings(diagnosis))
    usual = replace(usual, method=replace(usual.method, seed=seed))
    cohort, settings, table = read_cohort([file], None, usual, age_and_sex=True)
    analysis = analyse(cohort, settings)
    assert analysis.explanation is not None
    return Answered(table, cohort, analysis, verdicts(analysis, analysis.explanation))


def _run_known_causes(arguments: argparse.Namespace) -> int:
    add_arguments(parser := argparse.ArgumentParser())
    for name, default in vars(parser.parse_args([])).items():
        if name not in ("known_causes", "stress") and getattr(arguments, name) != default:
            flag = name.replace("_", "-")
            raise InputError(f"--known-causes takes no option but --stress. Leave out --{flag}.")
    findings, scores = read_folder(arguments.known_causes), {}
    with progress_line() as progress:
        for done, finding in enumerate(findings):
            progress(done / len(findings), finding.name)
            scores[finding.name] = score_finding(finding, answer_as_eel_run, arguments.stress)
    say(*format_scores(scores).splitlines())
    return 0


def _read_table(arguments: argparse.Namespace) -> Table | None:
    if arguments.graph is not None and not set(TUNNELS) & set(arguments.scenario):
        raise InputError(f"--graph needs --scenario {' or '.join(TUNNELS)}.")
    if arguments.table is None:
        return None
    if not {*TUNNELS, _FLOW_CYTOMETRY, _DIABETES, "residuals"} & set(arguments.scenario):
        raise InputError(
            "--table needs --scenario flow-cytometry, diabetes, residuals or a light-tunnel."
        )
    return read_table(arguments.table)


def _cells(scenario: str, table: Table | None, arguments: argparse.Namespace) -> dict[str, Draw]:
    """A scenario's ways of drawing cohorts, by their labels."""
    sizes, variables = arguments.n, arguments.variables
    if scenario in KINDS:
        width = "" if variables - 1 == VARIABLES else f", {variables - 1} measured variables"
        shaped = partial(simulate_clinic_shaped, scenario, variables=variables - 1)
        return {f"{scenario}, n = {n:,}{width}": partial(shaped, n) for n in sizes}
    if scenario in TUNNELS:
        rows, edges = read_tunnel(arguments.table, arguments.graph)
        for n in sizes:
            checked_causes(rows.frame, edges.frame, n)
        label = f"{scenario} on table {rows.checksum[:8]} and graph {edges.checksum[:8]}"
        tunnel = partial(draw_tunnel, rows.frame, edges.frame, scenario=scenario)
        return {f"{label}, n = {n:,}": partial(tunnel, n) for n in sizes}
    source = "the simulated clinic" if table is None else f"table {table.checksum[:8]}"
    if scenario in SCENARIOS:
        options = SCENARIOS[scenario]
        if scenario == "residuals" and table is not None:
            scenario, options = f"residuals of {source}", {"errors": residual_laws([table.frame])}
        linear = partial(simulate, variables=variables, **options)
        return {
            synthetic_label(scenario, n, hidden, variables): partial(linear, n, hidden)
            for n, hidden in product(sizes, arguments.hidden)
        }
    if scenario == _DIABETES:
        graph = real_graphs.simulated_diabetes() if table is None else _diabetes(table, arguments)
        if table is not None and graph.diagnosis is not None:
            source += f" with {graph.diagnosis.sum():,} cases"
    elif table is None:
        raise InputError("The flow cytometry data is not shipped. Give its path with --table.")
    else:
        graph = real_graphs.flow_cytometry(table.frame)
    independent = arguments.resample == "errors"
    how = "each error on its own" if independent else "whole rows"
    label = f"{scenario.replace('-', ' ')} on {source}, resampling {how}"
    return {label: partial(graph.resample, independent=independent)}


def _diabetes(table: Table, arguments: argparse.Namespace) -> real_graphs.RealGraph:
    roles = suggest_settings(table)
    if arguments.diagnosis:
        roles = replace(roles, diagnosis=arguments.diagnosis, disease=(), outcome=BINARY.name)
    cohort = build_cohort(table, replace(roles, disease=arguments.disease or roles.disease))
    if not outcome_kind(cohort.outcome).has_classes:
        raise InputError("The diabetes table needs cases and controls. Give --diagnosis.")
    return real_graphs.diabetes(cohort.measurements[cohort.fitted], cohort.diagnosis[cohort.fitted])
