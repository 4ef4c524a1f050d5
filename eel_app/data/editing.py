"""Keeping a visitor's files, table, settings and cohort in step. No analysis is ever touched."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from eel_app.data.waiting import all_settings, fitted_to, settle, under_roles
from eel_app.visit import runs
from eel_app.visit.state import READING, File, Upload, Visit
from eel_core.analysis.intake import take_in
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.cohort import Cohort, CohortSettings, build_cohort, suggest_settings
from eel_core.cohort.roles import carried_over
from eel_core.cohort.settings import without_time
from eel_core.outcome import BINARY
from eel_core.study import Roles, Study, assemble
from eel_core.study.dictionary import is_dictionary, read_dictionary
from eel_core.study.files import read_files
from eel_core.study.records import Records, find_records
from eel_core.tables.sources import checksum

_FRESH = Settings.usual()
_READ_AT_ONCE = 1_000_000  # bytes

_Taken = tuple[Upload, Cohort | None]


def current_upload(visit: Visit) -> Upload | None:
    """The upload, or the table of the example that has replaced it since."""
    if visit.upload is None or visit.upload.table is not visit.table:
        table = visit.table
        visit.upload = None if table is None else Upload((), visit.settings, (table,), table)
    return visit.upload


def working_upload(visit: Visit) -> Upload | None:
    """The attempt that made the visitor's table, even if a later one was refused."""
    upload = current_upload(visit)
    return upload.before if upload and upload.refusal else upload


def is_same_study(last: Upload, upload: Upload) -> bool:
    """Whether they share a file, or `upload` has most of the columns that `last` had."""
    old, new = ({name for table in each.tables for name in table.names} for each in (last, upload))
    return not set(last.files).isdisjoint(upload.files) or len(old & new) > len(old) / 2


def receive_files(visit: Visit, files: Sequence[File], settings: Settings | None = None) -> None:
    """Take a study's files. Those of the current analysis get that analysis's settings back."""
    upload, analysis = Upload(tuple(files), settings or _FRESH), visit.analysis
    if settings is not None:
        return _attempt(visit, upload, partial(_as_told, visit))
    if analysis is not None:
        sums = [checksum(file.data) for file in files]
        # The checksum of several tables is known only once they are read as they were then.
        was_several = len(files) > 1 or analysis.settings.reading.sheets
        if was_several or sums == [analysis.report.checksum]:
            with contextlib.suppress(InputError):
                known, cohort = _take_in(replace(upload, settings=analysis.settings))
                if known.table is not None and known.table.checksum == analysis.report.checksum:
                    _take(visit, known, cohort)
                    return
    _attempt(visit, upload, partial(_arranged, visit))


def change_files(visit: Visit, files: Sequence[File]) -> None:
    """Add files to the study, or take some away."""
    if (upload := current_upload(visit)) and files:
        _rearrange(visit, replace(upload, files=tuple(files), tables=()))


def change_reading(visit: Visit, **changes: Any) -> None:
    """Read the uploaded files again with other options."""
    if upload := current_upload(visit):
        settings = replace(upload.settings, reading=replace(upload.options, **changes))
        _rearrange(visit, replace(upload, settings=settings, tables=()))


def change_layout(visit: Visit, id: str | None = None, **changes: Any) -> None:
    """Take a row for something else, or join on another id. Either may change the columns."""
    if upload := current_upload(visit):
        settings = replace(upload.settings, study=replace(upload.settings.study, **changes))
        id = id or (settings.cohort.id if upload.refusal else None)
        _rearrange(visit, replace(upload, settings=settings), id)


def change_study(visit: Visit, **changes: Any) -> None:
    """Change study settings that leave the columns as they are."""
    _set(visit, replace(all_settings(visit), study=replace(visit.settings.study, **changes)))


def dismiss_refusal(visit: Visit) -> None:
    """Go back to the last attempt that worked, or forget files that never did."""
    upload = current_upload(visit)
    visit.upload = upload and upload.before


def change(visit: Visit, **changes: Any) -> None:
    """Change some of the cohort's settings."""
    set_cohort(visit, replace(visit.settings.cohort, **changes))


def try_change(visit: Visit, **changes: Any) -> InputError | None:
    """As `change`, but a refusal that leaves no table to show is returned, and changes nothing."""
    try:
        settings = replace(visit.settings.cohort, **changes)
    except InputError as refusal:
        return refusal
    if not (settings.start if settings.event else settings.time) and settings.kind.has_cases:
        settings = replace(without_time(settings), outcome=BINARY.name)
    set_cohort(visit, settings)
    if (upload := current_upload(visit)) and upload.refusal:
        dismiss_refusal(visit)
        return upload.refusal
    return None


def records_of(visit: Visit) -> Records | None:
    """The visitor's files as health records, if they are read so or hold diagnoses to pick."""
    upload = working_upload(visit)
    records = find_records(upload.tables, upload.settings.study) if upload else None
    is_used = isinstance(visit.table, Study) and visit.table.layout == "records"
    return records if records is not None and (is_used or has_diagnoses(records)) else None


def set_cohort(visit: Visit, settings: CohortSettings) -> None:
    """Take these settings. The cohort is `None` for as long as they cannot make one."""
    _set(visit, under_roles(visit, settings))


def keep_in_step(visit: Visit) -> None:
    """Reshape the table again if another page has changed the settings that shaped it."""
    upload = current_upload(visit)
    if upload and not upload.refusal and _shaping(upload.settings) != _shaping(visit.settings):
        _set(visit, all_settings(visit))


def put_back(
    visit: Visit, upload: Upload | None, settings: Settings, cohort: Cohort | None
) -> None:
    """Return to earlier files and settings, or without files, to a saved analysis's cohort."""
    if upload:
        _take(visit, *_take_in(_under(upload, settings)))
    else:
        visit.upload = visit.table = None
        settle(visit, settings, cohort)


def declare(visit: Visit, settings: Settings, check: bool = True) -> None:
    """Take these settings, or raise `InputError` if they make no cohort or contradict the map.

    Settings that already contradict it may change freely: it can take two steps to mend them.
    """
    cohort, settings = visit.cohort, all_settings(visit, settings)
    if cohort is None or settings.cohort != visit.settings.cohort:
        if (table := visit.table) is None:
            raise InputError("It needs the table, which can be uploaded on the Data page.")
        roles = settings.cohort
        if not roles.flexible:
            numeric = tuple(name for name in roles.measure if table.columns[name].kind == "number")
            roles = replace(roles, measure=numeric)
        cohort, settings = build_cohort(table, roles), replace(settings, cohort=roles)
    if check:
        try:
            visit.table_map(cohort, fitted_to(cohort, settings))
        except InputError:
            if _can_be_mapped(visit):
                raise
    settle(visit, settings, cohort)


def apply_settings(visit: Visit, settings: Settings) -> None:
    """Take every choice of a settings file, or refuse it and change nothing."""
    if (upload := current_upload(visit)) is None:
        raise InputError("Upload the table first, then its settings.")
    _take(visit, *_as_told(visit, _under(upload, settings)))


def has_diagnoses(records: Records) -> bool:
    """Whether the records hold more than tests, so that the outcome is likely to be an event."""
    return bool((records.choices["kind"] != "test").any())


def _can_be_mapped(visit: Visit) -> bool:
    with contextlib.suppress(InputError):
        return visit.cohort is not None and visit.table_map() is not None
    return False


def _shaping(settings: Settings) -> tuple[object, ...]:
    return settings.reading, settings.study, settings.cohort.roles


def _under(upload: Upload, settings: Settings) -> Upload:
    is_read = upload.options == settings.reading or not upload.files
    return replace(upload, settings=settings, tables=upload.tables if is_read else ())


def _set(visit: Visit, settings: Settings) -> None:
    upload, old, new = working_upload(visit), visit.settings.cohort, settings.cohort
    if upload is None or _shaping(upload.settings) == _shaping(settings):
        assert visit.table is not None
        cohort = None
        with contextlib.suppress(InputError):
            cohort = build_cohort(visit.table, new)
        settle(visit, settings, cohort)
    else:
        # Records have no column of ages until it is known when each patient is read.
        age_and_sex = bool(new.event) and (old.event, old.start) != (new.event, new.start)
        _attempt(visit, _under(upload, settings), partial(_take_in, age_and_sex=age_and_sex))


def _rearrange(visit: Visit, upload: Upload, id: str | None = None) -> None:
    settings = replace(upload.settings, cohort=CohortSettings(id=id))
    _attempt(visit, replace(upload, settings=settings), partial(_arranged, visit))


def _attempt(visit: Visit, upload: Upload, arrange: Callable[[Upload], _Taken]) -> None:
    """Read the files if need be, and take what `arrange` makes of them, or else keep the refusal.

    Large files are read as a run, which shows its progress and can be cancelled.
    """

    def read(progress: Progress) -> Upload | InputError:
        try:
            return _read(upload, progress)
        except InputError as error:
            return error

    def finish(outcome: Upload | InputError) -> None:
        if isinstance(outcome, InputError):
            return _refuse(visit, upload, outcome)
        try:
            _take(visit, *arrange(outcome))
        except InputError as error:
            _refuse(visit, outcome, error)

    if not upload.tables and (earlier := visit.runs.pop(READING, None)):
        earlier.cancel()
    if upload.tables or sum(len(file.data) for file in upload.files) <= _READ_AT_ONCE:
        finish(read(silent))
    else:
        runs.start(visit, READING, read, finish)


def _refuse(visit: Visit, upload: Upload, error: InputError) -> None:
    error.__traceback__ = error.__context__ = error.__cause__ = None  # they hold tables
    visit.upload = replace(upload, table=visit.table, refusal=error, before=working_upload(visit))


def _read(upload: Upload, progress: Progress = silent) -> Upload:
    if upload.tables:
        return upload
    files = [(file.name, file.data) for file in upload.files]
    return replace(upload, tables=tuple(read_files(files, upload.options, progress)))


def _take_in(upload: Upload, age_and_sex: bool = False, strict: bool = False) -> _Taken:
    upload = _read(upload)
    table, settings, cohort = take_in(upload.tables, upload.settings, age_and_sex, strict)
    upload = replace(upload, settings=settings, table=table, refusal=None, before=None)
    return upload, None if isinstance(cohort, InputError) else cohort


def _as_told(visit: Visit, upload: Upload) -> _Taken:
    """Under a settings file, every choice of which must hold."""
    arranged, cohort = _take_in(upload, strict=True)
    if cohort is not None:
        visit.table_map(cohort, fitted_to(cohort, arranged.settings))
    return arranged, cohort


def _arranged(visit: Visit, upload: Upload) -> _Taken:
    """The same study keeps each choice whose columns it still has. Another starts afresh."""
    given, last, said = upload.settings, working_upload(visit), all_settings(visit)
    if last is None or not is_same_study(last, upload):
        if last and (labelled := _labelled(last, upload, said)):
            return labelled
        fresh = replace(_FRESH, reading=given.reading, study=given.study)
        taken = _take_in(replace(upload, settings=_proposed(upload, fresh, given.cohort)))
        visit.other_outcomes = {}
        return taken
    layout = said.study if given is _FRESH else given.study

    def keeping(roles: CohortSettings) -> _Taken:
        settings = _proposed(upload, replace(said, study=layout), roles, last)
        kept = replace(under_roles(visit, settings.cohort), reading=given.reading)
        return _take_in(replace(upload, settings=replace(kept, study=settings.study)))

    roles = replace(said.cohort, id=given.cohort.id)
    same_rows = (layout.rows, layout.long) == (said.study.rows, said.study.long)
    for each in [said.cohort] * (same_rows and not roles.id) + [roles]:
        with contextlib.suppress(InputError):
            return keeping(each)
    return keeping(replace(roles, event=None, start=None, where=(), incident=False))


def _proposed(
    upload: Upload, settings: Settings, roles: CohortSettings, last: Upload | None = None
) -> Settings:
    """With `roles` where the tables have their columns, and with proposals for the rest."""
    if roles.event:
        return replace(settings, cohort=roles)
    study = assemble(upload.tables, replace(settings.study, units=()), Roles(id=roles.id))
    proposal = suggest_settings(study)
    if (records := find_records(upload.tables, settings.study)) and has_diagnoses(records):
        proposal = CohortSettings(background=proposal.background)
    cohort = carried_over(roles, last.table if last else None, study, proposal)
    units = tuple(each for each in settings.study.units if study.match(each[0]))
    return replace(settings, cohort=cohort, study=replace(settings.study, units=units))


def _labelled(last: Upload, upload: Upload, settings: Settings) -> _Taken | None:
    """The last upload with the new one's labels, if that is its data dictionary."""
    tables = (*last.tables, *filter(None, [last.table]))
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    table, *others = upload.tables
    if others or not (is_dictionary(table, names) and (entries := read_dictionary(table, names))):
        return None
    dictionary = tuple((dict(settings.study.dictionary) | entries).items())
    study = replace(settings.study, dictionary=dictionary)
    return _take_in(replace(last, settings=replace(settings, study=study)))


def _take(visit: Visit, upload: Upload, cohort: Cohort | None) -> None:
    visit.upload, visit.table = upload, upload.table
    settle(visit, upload.settings, cohort)
