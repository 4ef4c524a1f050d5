"""Results as tables, CSV and GraphML."""

import codecs
import io
import re

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from eel_core.analysis import Analysis
from eel_core.answers.columns import group_of, members_by_part
from eel_core.answers.graph import direction_sources
from eel_core.answers.root_causes import answers_of, rows_of, top_signals
from eel_core.basics.text import cell, printable
from eel_core.estimator.explanation import Explanation
from eel_core.knowledge.table_map import TableMap

# Spreadsheets in some locales split at semicolons or tabs, so those are quoted too.
_SEPARATORS = re.compile('[",;\t\r\n]')


def shapley_csv(analysis: Analysis, explanation: Explanation | None = None) -> bytes:
    """shapley.csv: each patient's id, then each variable's value.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation, optional
        Other patients, from `score`. By default, the analysed ones.

    Returns
    -------
    bytes
    """
    return _csv(_with_ids(analysis, (explanation or rows_of(analysis)[1]).values))


def root_causes_csv(analysis: Analysis, explanation: Explanation | None = None) -> bytes:
    """root_causes.csv: each patient's answer, top root cause, risk and flags.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation, optional
        Other patients, from `score`. By default, the analysed ones.

    Returns
    -------
    bytes
    """
    return _csv(root_cause_table(analysis, explanation or rows_of(analysis)[1]))


def graph_csv(analysis: Analysis) -> bytes:
    """graph.csv: each link of the dependence graph, with its evidence.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    bytes
    """
    return _csv(link_table(analysis))


def map_dagitty(analysis: Analysis) -> bytes:
    """The table's map in dagitty's text. An analysis from an older release has an empty one.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    bytes
    """
    found = analysis.model.map_ or TableMap(analysis.report.diagnosis_name, "", "", ())
    return found.to_dagitty().encode(errors="backslashreplace")


def root_cause_table(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    given = answers_of(analysis, explanation)
    table = pd.DataFrame(index=given.index)
    cohort = analysis.cohort if explanation is analysis.explanation else None
    if cohort is not None:
        table["observed"] = cohort.recorded_diagnosis
    table["top_root_cause"] = given["top_root_cause"]
    reruns = None
    if analysis.stability is not None and analysis.model.predictive_:
        reruns = analysis.stability.for_patients(explanation.measurements)
        table["top_frequency"], table["top_doubt"] = reruns.frequency, reruns.doubt
        table["stable"] = reruns.stable
    table["top_predictive_only"] = top_signals(analysis, explanation.values)
    scale = analysis.scale
    if scale.has_risk:
        table["risk"] = scale.risk(explanation.log_odds)
    table[scale.words.column] = explanation.log_odds
    table["baseline"], table["shared"] = analysis.model.baseline_, explanation.shared
    table["imputed"] = _flagged(explanation.imputed)
    table["out_of_range"] = _flagged(explanation.out_of_range)
    # Programs may count columns, so these come last.
    cause, parts = given["cause"], members_by_part(analysis.model)
    table["cause"] = cause
    table["cause_variables"] = cause.map({name: "; ".join(each) for name, each in parts.items()})
    table = table.assign(**given[["firm", "verdict", "reason", "provisional"]])
    table = table.assign(**given[["value", "low", "high"]].add_prefix("cause_"))
    if reruns is not None:  # the whisker on the cause's bar is then an interval
        table["cause_low"] = _of_cause(cause, reruns.low, reruns.group_low)
        table["cause_high"] = _of_cause(cause, reruns.high, reruns.group_high)
    if scale.horizon is not None:
        table["horizon"] = scale.horizon
    if cohort is not None and cohort.time is not None:
        table["observed_time"] = cohort.time
    table["basis"] = given["basis"]
    return _with_ids(analysis, table)


def _of_cause(cause: pd.Series, variables: pd.DataFrame, groups: pd.DataFrame) -> pd.Series:
    """A group may bear the name of one of its members."""
    parts = pd.concat([variables.drop(columns=groups.columns, errors="ignore"), groups], axis=1)
    own = parts.to_numpy()[np.arange(len(parts)), parts.columns.get_indexer(cause)]
    return pd.Series(own, cause.index).where(cause.notna())


def variable_table(analysis: Analysis) -> pd.DataFrame:
    """Each variable's standing, in the table's order."""
    model = analysis.model
    table = pd.DataFrame({"causal": model.causal_, "importance": model.importance_})
    if analysis.stability is not None:
        table["causal_frequency"] = analysis.stability.causal_frequency
    table["kind"], table["background"] = model.kinds_, table.index.isin(model.background_)
    table["group"] = pd.array([group_of(model, name) for name in table.index], dtype="str")
    table["role"], table["basis"] = model.roles_, model.basis_
    return table.reset_index(names="variable")


def link_table(analysis: Analysis) -> pd.DataFrame:
    """Links have no direction: which variable stands first means nothing."""
    evidence = ["reason", "p_value", "correlation", "supported"]
    edges = analysis.model.graph_.edges
    rows = [(*pair, *(edges[pair][name] for name in evidence)) for pair in edges]
    table = pd.DataFrame(rows, columns=["variable", "linked_to", *evidence])
    if analysis.stability is not None:
        table["frequency"] = [analysis.stability.edge_frequency(*pair) for pair in edges]
    table["strength"] = [edges[pair]["strength"] for pair in edges]
    return table


def direction_table(analysis: Analysis) -> pd.DataFrame:
    """The directions that the model asserts, whether by an order or the data, and whose order."""
    sources, edges = direction_sources(analysis.model), analysis.model.causes_.edges(data="basis")
    rows = [(cause, effect, basis, sources[cause, effect]) for cause, effect, basis in edges]
    return pd.DataFrame(rows, columns=["cause", "effect", "basis", "source"])


def _with_ids(analysis: Analysis, table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(names=analysis.report.id_name, allow_duplicates=True)


def _flagged(flags: pd.DataFrame) -> pd.Series:
    """For each patient, the names of the flagged variables."""
    marks, names = flags.to_numpy(dtype=bool), flags.columns.to_numpy()
    listed = np.full(len(marks), None, dtype=object)
    for row in np.flatnonzero(marks.any(axis=1)):
        listed[row] = "; ".join(names[marks[row]])
    return pd.Series(listed, flags.index, dtype="str")


def _csv(table: pd.DataFrame) -> bytes:
    """UTF-8, with every number to the digits that read back exactly."""
    columns, quoting = [], "none"
    for _, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            columns.append(pa.array(column))
            continue
        codes, texts = pd.factorize(column)
        cells = [cell(text) for text in texts.tolist()]
        quoting = "needed" if _SEPARATORS.search("".join(cells)) else quoting
        columns.append(pa.array(cells, pa.large_string()).take(pa.array(codes, mask=codes < 0)))
    buffer = io.BytesIO()
    buffer.write((",".join(_quoted(cell(name)) for name in table.columns) + "\n").encode())
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    pyarrow.csv.write_csv(pa.table(columns, names=list(table.columns)), buffer, options)
    return buffer.getvalue()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _SEPARATORS.search(text) else text


def for_excel(csv: bytes) -> bytes:
    """The same table, changed only where Excel would misread it.

    Without a byte-order mark Excel takes UTF-8 for the system's code page, and shows µ as Âµ. Some
    programs take that mark for part of the first name, so a file of plain ASCII goes without.
    """
    if not csv.isascii():
        return codecs.BOM_UTF8 + csv
    if csv.startswith(b"ID"):  # which Excel takes for the opening of a SYLK file
        first = csv.partition(b"\n")[0].partition(b",")[0]
        return b'"' + first + b'"' + csv[len(first) :]
    return csv


def graph_graphml(analysis: Analysis) -> bytes:
    """Every variable and link as undirected GraphML, with the evidence as attributes.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    bytes
    """
    graph, ids = nx.Graph(), {}
    for variable in variable_table(analysis).to_dict("records"):
        name = variable.pop("variable")
        # XML cannot hold control characters, and two names may differ in nothing else.
        ids[name] = printable(name)
        while ids[name] in graph:
            ids[name] += "_"
        for optional in ("group", "basis"):
            if isinstance(text := variable.pop(optional), str):
                variable[optional] = printable(text)
        graph.add_node(ids[name], label=printable(name), **variable)
    for link in link_table(analysis).to_dict("records"):
        graph.add_edge(ids[link.pop("variable")], ids[link.pop("linked_to")], **link)
    buffer = io.BytesIO()
    nx.write_graphml_xml(graph, buffer, named_key_ids=True)
    return buffer.getvalue()
