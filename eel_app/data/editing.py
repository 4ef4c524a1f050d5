"""Keeping a visitor's table, settings and cohort in step. The last analysis is never touched."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

from eel_app.visit.state import Visit
from eel_core.cohort import (
    Cohort,
    CohortSettings,
    ReadOptions,
    Table,
    build_cohort,
    read_table,
    suggest_settings,
)
from eel_core.cohort.roles import assign_roles
from eel_core.errors import InputError
from eel_core.settings import DEFAULT_METHOD, MethodSettings, Settings
from eel_core.tables.sources import checksum


@dataclass(frozen=True, eq=False, repr=False)
class Upload:
    """An uploaded file, and what came of the last attempt to read it."""

    name: str
    data: bytes
    options: ReadOptions
    table: Table | None = None
    """The visitor's table after that attempt: the one from before it, if it was refused."""
    refusal: str = ""


def current_upload(visit: Visit) -> Upload | None:
    """The upload, unless an example or a saved analysis has replaced its table since."""
    if visit.upload is not None and visit.upload.table is not visit.table:
        visit.upload = None
    return visit.upload


def receive(visit: Visit, name: str, data: bytes) -> None:
    """Read a new file. The file of the current analysis gets that analysis's settings back."""
    if visit.analysis is not None and visit.analysis.report.checksum == checksum(data):
        settings = visit.analysis.settings
        _read(visit, Upload(name, data, settings.reading), settings)
    else:
        _read(visit, Upload(name, data, ReadOptions()))


def change_reading(visit: Visit, **changes: Any) -> None:
    """Read the uploaded file again with other options."""
    if upload := current_upload(visit):
        _read(visit, replace(upload, options=replace(upload.options, **changes)))


def dismiss_refusal(visit: Visit) -> None:
    """Go back to the last way of reading that worked, or forget a file that never did."""
    upload, table = current_upload(visit), visit.table
    visit.upload = None
    if upload and table is not None and table.checksum == checksum(upload.data):
        visit.upload = replace(upload, options=visit.settings.reading, refusal="")


def change(visit: Visit, **changes: Any) -> None:
    """Change some of the cohort's settings."""
    set_cohort(visit, replace(visit.settings.cohort, **changes))


def set_cohort(visit: Visit, settings: CohortSettings) -> None:
    """Take these settings. The cohort is `None` for as long as they cannot make one."""
    assert visit.table is not None
    visit.settings, visit.cohort = replace(visit.settings, cohort=settings), None
    try:
        visit.cohort = build_cohort(visit.table, visit.settings.cohort)
    except InputError:
        return
    visit.settings = fitted_to(visit.cohort, visit.settings)


def fitted_to(cohort: Cohort, settings: Settings) -> Settings:
    """The settings without declarations that the cohort's variables cannot honour."""
    method = settings.method.among(cohort.measurements.columns)
    measured = method.among(cohort.measurements.columns.difference(cohort.background))
    return replace(settings, method=replace(method, groups=measured.groups))


def apply_settings(visit: Visit, settings: Settings) -> None:
    """Take every choice of a settings file, or refuse it and change nothing."""
    upload, table = current_upload(visit), visit.table
    if upload and (upload.refusal or upload.options != settings.reading):
        table = read_table(upload.data, upload.name, settings.reading)
    if table is None:
        raise InputError("Upload the table first, then its settings.")
    settings = settings.for_table(table)
    assign_roles(table, settings.cohort)  # refuses roles that the role table could not show
    visit.table, visit.settings = table, settings
    visit.upload = upload and replace(upload, options=settings.reading, table=table, refusal="")
    set_cohort(visit, settings.cohort)


def _read(visit: Visit, upload: Upload, settings: Settings | None = None) -> None:
    try:
        table = read_table(upload.data, upload.name, upload.options)
    except InputError as error:
        visit.upload = replace(upload, table=visit.table, refusal=str(error))
        return
    settings = settings or _settings_for(visit, table)
    visit.table, visit.settings = table, replace(settings, reading=upload.options)
    visit.upload = replace(upload, table=table, refusal="")
    set_cohort(visit, settings.cohort)


def _settings_for(visit: Visit, table: Table) -> Settings:
    """A corrected file, of the same name and columns, keeps the choices made for the last."""
    last = visit.table
    if last is not None and (last.name, last.names) == (table.name, table.names):
        with contextlib.suppress(InputError):
            assign_roles(table, visit.settings.cohort)
            return visit.settings
    return Settings(cohort=suggest_settings(table), method=MethodSettings(DEFAULT_METHOD))
