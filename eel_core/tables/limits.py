"""The sizes past which a table is refused, before memory is spent on it."""

from eel_core.basics.errors import InputError

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 10_000_000
MAX_PATIENTS = 2_000_000
MAX_COLUMNS = 5_000
MAX_VARIABLES = 200
_BYTES_IN_A_CELL = 8
MAX_CELLS = MAX_UNPACKED_BYTES // _BYTES_IN_A_CELL


class TooLarge(InputError):
    """The refusal of a file or a table that is past a limit."""


def check_file_size(size: int) -> None:
    """Refuse a file that is larger than an upload may be."""
    if size > MAX_FILE_BYTES:
        raise TooLarge(
            f"The file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB. "
            "Remove the columns that are not needed, or save it as Parquet."
        )


def check_unpacked_size(size: int) -> None:
    """Refuse a file that would take too much memory once unpacked."""
    if size > MAX_UNPACKED_BYTES:
        raise TooLarge(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GB. "
            "Save only the columns and rows that are needed."
        )


def check_archive_size(size: int) -> None:
    """Refuse an archive whose files are, all together, larger than one file may be."""
    check_unpacked_size(size)
    if size > MAX_FILE_BYTES:
        raise TooLarge(
            f"The archive unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB. "
            "Pack only the tables, columns and rows that are needed."
        )


def check_patients(count: int) -> None:
    """Refuse a cohort that is too large, once its table has one row for each patient."""
    if count > MAX_PATIENTS:
        raise TooLarge(
            f"The table has more than the limit of {MAX_PATIENTS:,} patients. "
            "Use a random sample of them."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    if columns > MAX_COLUMNS:
        raise TooLarge(
            f"The table has more than the limit of {MAX_COLUMNS:,} columns. Keep one row for "
            "each patient, and only the columns that are needed."
        )
    if rows > MAX_ROWS:
        raise TooLarge(
            f"The table has more than the limit of {MAX_ROWS:,} rows. "
            "Use a random sample of the patients."
        )
    check_cells(rows * columns)


def check_cells(count: int) -> None:
    """Refuse more cells than the memory for one file holds."""
    check_unpacked_size(count * _BYTES_IN_A_CELL)
