"""A visitor's uploaded files, and what came of the last attempt to make a study of them."""

from dataclasses import dataclass, field

from eel_core.basics.phrases import joined
from eel_core.cohort import ReadOptions, Table
from eel_core.errors import InputError
from eel_core.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class File:
    name: str
    data: bytes


@dataclass(frozen=True, eq=False, repr=False)
class Upload:
    """An example has tables and no files."""

    files: tuple[File, ...]
    settings: Settings = field(default_factory=Settings)
    """Those of the attempt."""
    tables: tuple[Table, ...] = ()
    """The files as they were read, before any reshaping. Empty if they could not be."""
    table: Table | None = None
    """The visitor's table after the attempt: the one from before it, if it was refused."""
    refusal: InputError | None = None
    before: "Upload | None" = None
    """The last attempt that worked, while this one is refused."""

    @property
    def name(self) -> str:
        return joined([each.name for each in self.files or self.tables], 4)

    @property
    def options(self) -> ReadOptions:
        return self.settings.reading

    @property
    def nbytes(self) -> int:
        """The memory that the files and their tables take."""
        cells = sum(
            column.numbers.nbytes + (0 if column.text is None else column.text.nbytes)
            for table in self.tables
            for column in table.columns.values()
        )
        earlier = self.before.nbytes if self.before else 0
        return sum(len(file.data) for file in self.files) + cells + earlier
