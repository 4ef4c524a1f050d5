"""The light tunnel's table and graph, as `eel benchmark` and `eel simulate` find them."""

from pathlib import Path

from eel_core.basics.errors import InputError
from eel_core.cohort import Table, read_table

GRAPH_HELP = "the light tunnel's edges (default: TABLE_graph.csv, beside the table)"


def tunnel_paths(table: Path | None, graph: Path | None) -> tuple[Path, Path]:
    if table is None:
        raise InputError("The light tunnel's data is not shipped. Give its path with --table.")
    return table, graph or table.parent / f"{table.stem}_graph.csv"


def read_tunnel(table: Path | None, graph: Path | None) -> tuple[Table, Table]:
    table_path, graph_path = tunnel_paths(table, graph)
    measurements = read_table(table_path)
    if graph is None and not graph_path.exists():
        raise InputError(
            f"There is no {graph_path.name} beside the tunnel's table. Give the path of its "
            "graph, a table of cause and effect, with --graph."
        )
    return measurements, read_table(graph_path)
