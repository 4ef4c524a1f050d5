"""What a program can see of the product. It runs against the last release and this code."""

import argparse
import inspect
import io
import json
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
from eel_core.benchmark.simulator import simulate

from eel_core import export, reading, trust
from eel_core.analysis import score
from eel_core.answers.root_causes import verdicts
from eel_core.cohort import ReadOptions, prepare_patients, read_table
from eel_core.commands import cli
from eel_core.examples import clinic_frame
from eel_core.study import assemble

_AGE = "Age (years)"
# Under these keys stand the user's own names, not ours.
_BY_NAME = {"set_aside", "importance", "top_root_causes", "causal_frequency", "doubt"}
_BY_NAME |= {"causes", "computed", "groups", "kinds"}


def find(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def parameters(function):
    """Each as its name, its kind and, if it has one, its default. None for what is not called."""
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return None
    taken = inspect.signature(function).parameters.values()
    if any(each.name.startswith("_") for each in taken):  # only the product makes one
        return None
    return [
        " ".join([each.name, each.kind.name.lower(), *_default(each.default)]) for each in taken
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return []
    return [repr(value) if isinstance(value, str | int | float | tuple | None) else "..."]


def flags(command):
    """For each flag or positional argument: how it takes values, and the choices if it has any."""
    parser = argparse.ArgumentParser()
    import_module(f"eel_core.commands.{command}").add_arguments(parser)
    return {
        name: {
            "takes": _takes(action),
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for place, action in enumerate(parser._actions)
        for name in action.option_strings or [f"argument {_position(parser, place)}"]
    }


def _position(parser, place):
    return 1 + sum(not each.option_strings for each in parser._actions[:place])


def _takes(action):
    if action.nargs == 0:
        return "nothing"
    if action.nargs in ("+", "*"):
        return "several"
    return "repeats" if isinstance(action, argparse._AppendAction) else "one"


def routes():
    pages = Path(find("eel_app.site:ROOT"), "pages").glob("*.py")
    return sorted(f"/{page.stem.partition('_')[2]}" for page in pages)


def run_commands(folder):
    """Write every kind of file into `folder`, by commands that the releases take."""
    kept = ["Patient", _AGE, "Glucose (mg/dL)", "Insulin (pmol/L)", "BMI (kg/m²)", "Diabetes"]
    table = folder / "patients.csv"
    clinic_frame()[kept].head(400).to_csv(table, index=False)
    run = ["run", table, "--background", _AGE, "--suspect", ",".join(kept[2:4]), "--include-rows"]
    continuous = ["--diagnosis", kept[4], "--outcome", "continuous", "--ignore", "Diabetes"]
    commands = {
        "binary": [*run, "--diagnosis", "Diabetes", "--method", "refined", "--reruns", "20"],
        "default": [*run, "--diagnosis", "Diabetes"],
        "continuous": [*run, *continuous, "--method", "refined"],
        "score": ["score", folder / "binary" / "analysis.eel", table],
        "simulate": ["simulate", "--n", "50"],
        "benchmark": ["benchmark", "--n", "200", "--hidden", "0", "--variables", "5"],
    }
    commands |= _commands_since_release_2(folder)
    commands["benchmark"] += ["--cohorts", "2", "--method", "refined", "--workers", "1"]
    for name, words in commands.items():
        with redirect_stdout(io.StringIO()):
            assert cli.main([*map(str, words), "--out", str(folder / name)]) == 0, name
    analysis = export.load_analysis(folder / "binary" / "analysis.eel")
    (folder / "library").mkdir()
    for name, content in {
        "results.xlsx": export.excel_workbook(analysis, analysis.explanation),
        "graph.graphml": export.graph_graphml(analysis),
        "settings.json": analysis.settings.to_json().encode(),
    }.items():
        (folder / "library" / name).write_bytes(content)


def _commands_since_release_2(folder):
    """The columns' names mean nothing to the clinical map, so that all are fitted."""
    rng, table = np.random.default_rng(0), folder / "followed.csv"
    first, second, noise = rng.exponential(size=(3, 300))
    onset = rng.exponential(20 * np.exp(-first - noise))
    columns = {"v1": first, "v2": second, "v3": first + noise, "v4": rng.integers(0, 2, 300)}
    pd.DataFrame({**columns, "years": onset.clip(0, 5), "event": 1 * (onset < 5)}).to_csv(
        table, index=False
    )
    run = ["run", table, "--diagnosis", "event", "--time", "years", "--method", "flexible"]
    known = ["--stage", "v1,v4", "--group", "Pair=v2,v3", "--before", "v1"]
    return {
        "survival": [*run, *known, "--include-rows", "--split-random", "--reruns", "2"],
        "validate": ["validate", folder / "binary" / "analysis.eel", "--split-random"],
    }


def fields(path):
    """A file's columns or keys. A saved analysis is held to its kept files instead."""
    match path.suffix:
        case ".csv":
            return pd.read_csv(path, nrows=0).columns.tolist()
        case ".json":
            return _keys(json.loads(path.read_bytes()))
        case ".jsonl":
            return _keys(json.loads(path.read_bytes().strip().splitlines()[0]))
        case ".xlsx":
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True)
            return [f"{sheet.title}/{cell.value}" for sheet in book for cell in sheet[1]]
        case ".graphml":
            graph = nx.read_graphml(path)
            nodes, edges = list(graph.nodes.values()), list(graph.edges.values())
            return _keys({"graph": graph.graph, "node": nodes, "edge": edges})
    return []


def _keys(value):
    if isinstance(value, list):
        return list(dict.fromkeys(key for item in value for key in _keys(item)))
    found = []
    for key, inner in value.items() if isinstance(value, dict) else ():
        found += [key, *(f"{key}/{each}" for each in _keys(inner) if key not in _BY_NAME)]
    return found


def objects(folder):
    """One of each kind of thing that the released functions return."""
    analysis = export.load_analysis(folder / "binary" / "analysis.eel")
    table, model, cohort = read_table(folder / "patients.csv"), analysis.model, analysis.cohort
    rows = cohort.measurements.head(3)
    answer = reading.read_patient(analysis, analysis.explanation, rows.index[0])
    summary = reading.summarise_cohort(analysis)
    sweep = trust.sweep_alpha(model, cohort.measurements, cohort.diagnosis, workers=1)
    checked = export.load_analysis(folder / "survival" / "analysis.eel")
    found = [
        *(analysis, model, analysis.explanation, score(analysis, table), simulate(50, 0.1, 0)),
        *(table, cohort, analysis.report, analysis.recipe, analysis.report.findings[0]),
        *(prepare_patients(table, analysis.recipe), ReadOptions()),
        *(analysis.settings, analysis.settings.cohort, analysis.settings.method),
        *(analysis.diagnostics, analysis.diagnostics["linearity"], analysis.stability),
        *(analysis.stability.for_patient(rows[:1]), analysis.stability.for_patients(rows)),
        *(sweep, trust.compare_runs(model, model)),
        *(answer, answer.contributions[0], summary, summary.subgroups[0]),
        *(model.explain(rows), assemble(table), analysis.settings.study, checked.validation),
    ]
    return {type(each).__name__: each for each in found} | {"flexible EEL": checked.model}


def tables(folder):
    """The tables that the library returns, whose columns are ours."""
    analysis = export.load_analysis(folder / "survival" / "analysis.eel")
    model, rows = analysis.model, analysis.cohort.measurements
    return {
        "root_causes": model.root_causes(rows),
        "explain.causes": model.explain(rows).causes,
        "pathway": model.pathway(rows[:1]),
        "ranges_": model.ranges_,
        "verdicts": verdicts(analysis, analysis.explanation),
    }


def member(owner, name):
    """A method's parameters, or the type of an attribute's value unless it is one of ours."""
    value = getattr(owner, name)
    if inspect.isroutine(value):
        return parameters(value)
    if value is None or type(value).__module__.startswith("eel_"):
        return None
    return type(value).__name__.removesuffix("64")
