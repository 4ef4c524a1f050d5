"""The sizes past which a table is refused, before memory is spent on it."""

from eel_core.basics.errors import InputError

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 10_000_000
MAX_PATIENTS = 2_000_000
MAX_COLUMNS = 65_000  # a count for each human gene takes 61,000
BYTES_IN_A_CELL = 8
MAX_CELLS = MAX_UNPACKED_BYTES // BYTES_IN_A_CELL
_KEEP_LESS = "Keep only the tables, columns and rows that are needed."


class TooLarge(InputError):
    """The refusal of a file or a table that is past a limit."""


def check(count: float, most: float, subject: str, unit: str, remedy: str = _KEEP_LESS) -> None:
    if count > most:
        raise TooLarge(f"The {subject} more than the limit of {most:,.0f} {unit}. {remedy}")


def check_file_size(size: int) -> None:
    remedy = "Remove the columns that are not needed, or save it as Parquet."
    check(size / 2**20, MAX_FILE_BYTES / 2**20, "file takes", "MB", remedy)


def check_unpacked_size(size: int) -> None:
    check(size / 2**30, MAX_UNPACKED_BYTES / 2**30, "file unpacks to", "GB")


def check_archive_size(size: int) -> None:
    """An archive's files may, all together, be as large as one file."""
    check_unpacked_size(size)
    check(size / 2**20, MAX_FILE_BYTES / 2**20, "archive unpacks to", "MB")


def check_patients(count: int) -> None:
    check(count, MAX_PATIENTS, "table has", "patients", "Use a random sample of them.")


def check_shape(rows: int, columns: int) -> None:
    remedy = "Keep one row for each patient, and only the columns that are needed."
    check(columns, MAX_COLUMNS, "table has", "columns", remedy)
    check(rows, MAX_ROWS, "table has", "rows", "Use a random sample of the patients.")
    check_unpacked_size(rows * columns * BYTES_IN_A_CELL)
