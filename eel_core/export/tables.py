"""Results as tables: CSV, GraphML, and an Excel workbook in which no cell can be a formula."""

import codecs
import io
import re

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary
from eel_core.answers import knowledge, methods, paper
from eel_core.answers.columns import group_of, lacks_basis, members_by_part
from eel_core.answers.graph import direction_sources
from eel_core.answers.root_causes import answers_of, rows_of, top_signals
from eel_core.basics.errors import InputError
from eel_core.basics.text import cell, printable
from eel_core.estimator.explanation import Explanation
from eel_core.knowledge.table_map import TableMap

# Spreadsheets in some locales split at semicolons or tabs, so those are quoted too.
_SEPARATORS = re.compile('[",;\t\r\n]')

_MOST_CELLS = 1_000_000
_COLUMNS_BESIDE_VALUES = 20
_HEADING, _PREDICTIVE = {"bold": True, "bottom": 1}, {"italic": True, "bg_color": "#E4E7EC"}
_KEY = (
    "Each patient's answer is on the second sheet: the 'cause', and its 'verdict' of firm, "
    "possible or none. 'basis' says why it is taken to come before the outcome: yours, map, time "
    "or data. The columns from 'top_root_cause' on are kept for older programs, and are not the "
    "verdict. On the first sheet, a variable with a shaded heading may only be a marker, except "
    "where it is a firm cause. Baseline, a patient's values and 'shared' add up to the {total}."
)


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
    """root_causes.csv: each patient's cause, verdict, basis and risk, then the details.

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


def effects_csv(analysis: Analysis) -> bytes:
    """effects.csv: each cause's total effect and attributable fraction, and any subgroups'.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    bytes
    """
    return _csv(paper.effect_table(analysis))


def table_one_csv(analysis: Analysis) -> bytes:
    """table_one.csv: each column among all fitted patients, the cases and the controls.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    bytes
    """
    return _csv(paper.table_one(analysis))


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
    cause, parts, scale = given["cause"], members_by_part(analysis.model), analysis.scale
    cohort = analysis.cohort if explanation is analysis.explanation else None
    table = given[["cause", "verdict", "basis"]]
    if scale.has_risk:
        table["risk"] = explanation.risk
    if scale.horizon is not None:
        table["horizon"] = scale.horizon
    table["reason"], doubts = given["reason"], explanation.attribution.doubts
    table["doubtful"] = _flagged(doubts.rename(columns=lambda each: "; ".join(each.names)))
    table["cause_variables"] = cause.map({name: "; ".join(each) for name, each in parts.items()})
    table = table.assign(**given[["value", "low", "high"]].add_prefix("cause_"))
    table = table.assign(**given[["firm", "provisional"]])
    if scale.is_late:
        table["entry"] = explanation.attribution.risk_inputs["entry"]
    if cohort is not None:
        table["observed"] = cohort.recorded_diagnosis
    if cohort is not None and cohort.time is not None:
        table["observed_time"] = cohort.time
    table[scale.words.column] = explanation.log_odds
    table["baseline"], table["shared"] = analysis.model.baseline_, explanation.shared
    table["imputed"] = _flagged(explanation.imputed)
    table["out_of_range"] = _flagged(explanation.out_of_range)
    # These concern the paper's narrower answer, and not the verdict, so they come last.
    table["top_root_cause"] = given["top_root_cause"]
    if analysis.stability is not None and analysis.model.predictive_:
        reruns = analysis.stability.for_patients(explanation.measurements)
        table["cause_low"] = _of_cause(cause, reruns.low, reruns.group_low)
        table["cause_high"] = _of_cause(cause, reruns.high, reruns.group_high)
        table["top_frequency"], table["top_doubt"] = reruns.frequency, reruns.doubt
        table["stable"] = reruns.stable
    table["top_predictive_only"] = top_signals(analysis, explanation.values)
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


def fits_workbook(explanation: Explanation) -> bool:
    """A workbook is built in memory, so that no patient's value touches a temporary file."""
    patients, variables = explanation.values.shape
    return patients * (variables + _COLUMNS_BESIDE_VALUES) <= _MOST_CELLS


def excel_workbook(analysis: Analysis, explanation: Explanation | None = None) -> bytes:
    """An Excel workbook of values, root causes, variables, links, roles, effects and methods.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation, optional
        Other patients, from `score`. By default, the analysed ones.

    Returns
    -------
    bytes
        More than a million cells raise `InputError`.
    """
    explanation = explanation or rows_of(analysis)[1]
    if not fits_workbook(explanation):
        raise InputError("These patients are too many for one workbook. Export them as CSV.")
    sheets = {
        "Shapley values": _with_ids(analysis, explanation.values),
        "Root causes": root_cause_table(analysis, explanation),
        "Variables": variable_table(analysis),
        "Links": link_table(analysis),
        "Directions": direction_table(analysis),
    }
    if len(columns := knowledge.column_table(analysis)):
        sheets["Roles"] = columns.rename(columns=lambda name: name.lower().replace(" ", "_"))
    if tables := analysis.tables:
        sheets["Table 1"] = paper.shown_table_one(analysis)
        sheets["Effects"] = paper.effect_table(analysis)
        if tables.subgroups:
            sheets["Subgroups"] = paper.shown_subgroups(analysis)
    if flow := analysis.report.flow:
        sheets["Flow"] = pd.DataFrame(flow)
    model = analysis.model
    predictive = [False, *~model.causal_ | model.causal_.index.isin(lacks_basis(model))]
    scale, total = analysis.scale, "log-odds, or to the predicted outcome"
    if scale.by:
        total = f"{scale.words.scale}. The column 'risk' is the risk{scale.by}"
        total += ", allowing for the competing event" * scale.has_competing
    about = [
        ("Key", _KEY.format(total=total)),
        ("Use", methods.RESEARCH_ONLY),
        ("Answer", knowledge.no_candidate_sentence(analysis)),
        ("Trust", analysis.diagnostics and checks_summary(analysis)),
        *(("Warning", warning) for warning in methods.shareable_warnings(analysis)),
        *methods.settings(analysis),
        ("Table 1", tables and paper.about_table_one(analysis)),
        ("Methods", methods.methods_paragraph(analysis)),
    ]
    sheets["About"] = pd.DataFrame([row for row in about if row[1]], columns=["item", "text"])
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        for name, table in sheets.items():
            _add_table(book, name, table, predictive if name == "Shapley values" else [])
        wrapping = book.add_format({"text_wrap": True, "valign": "top"})
        book.get_worksheet_by_name("About").set_column(1, 1, 110, wrapping)
    return buffer.getvalue()


def _add_table(book: Workbook, name: str, table: pd.DataFrame, shaded: list[bool]) -> None:
    sheet = book.add_worksheet(name)
    heading, marked = book.add_format(_HEADING), book.add_format(_HEADING | _PREDICTIVE)
    for place, (title, column) in enumerate(table.items()):
        _write(sheet, 0, place, title, marked if shaded and shaded[place] else heading)
        for row, value in enumerate(column.astype(object).where(column.notna(), None), start=1):
            _write(sheet, row, place, value)
        longest = 22 if not pd.api.types.is_numeric_dtype(column) else 10
        sheet.set_column(place, place, min(max(len(title), longest) + 3, 40))
    sheet.freeze_panes(1, 1)


def _write(sheet: Worksheet, row: int, column: int, value: object, *style: object) -> None:
    if not isinstance(value, str):
        sheet.write(row, column, value, *style)
    elif value.startswith("<r>"):
        # XlsxWriter passes a string like this into the file as XML, unless it is in pieces.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], *style)
    else:
        sheet.write_string(row, column, value, *style)
