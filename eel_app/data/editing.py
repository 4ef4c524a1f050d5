"""Keeping a visitor's files, table, settings and cohort in step. No analysis is ever touched."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from eel_app.visit import runs
from eel_app.visit.state import File, Outcome, Upload, Visit
from eel_core.analysis.intake import take_in
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.cohort import Cohort, CohortSettings, build_cohort, suggest_settings
from eel_core.cohort.settings import without_time
from eel_core.knowledge.dagitty import read_dagitty
from eel_core.knowledge.declarations import Knowledge
from eel_core.outcome import BINARY
from eel_core.study import Roles, Study, assemble
from eel_core.study.files import read_files
from eel_core.study.records import Records, find_records
from eel_core.tables.sources import checksum

READING = "reading"
"""The name of the run that reads large files."""

_FRESH = Settings.usual()
_READ_AT_ONCE = 1_000_000  # bytes

_Taken = tuple[Upload, Cohort | None]


def current_upload(visit: Visit) -> Upload | None:
    """The upload, or the table of the example that has replaced it since."""
    if visit.upload is None or visit.upload.table is not visit.table:
        table = visit.table
        visit.upload = None if table is None else Upload((), visit.settings, (table,), table)
    return visit.upload


def receive_files(visit: Visit, files: Sequence[File]) -> None:
    """Take a study's files. Those of the current analysis get that analysis's settings back."""
    upload, analysis = Upload(tuple(files), _FRESH), visit.analysis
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
    is_corrected = visit.upload is not None and visit.upload.name == upload.name
    _attempt(visit, upload, lambda read: _proposed(visit, read, may_keep=is_corrected))


def change_files(visit: Visit, files: Sequence[File]) -> None:
    """Add files to the study, or take some away."""
    if (upload := current_upload(visit)) and files:
        _afresh(visit, replace(upload, files=tuple(files), tables=()))


def change_reading(visit: Visit, **changes: Any) -> None:
    """Read the uploaded files again with other options."""
    if upload := current_upload(visit):
        settings = replace(upload.settings, reading=replace(upload.options, **changes))
        _afresh(visit, replace(upload, settings=settings, tables=()))


def change_layout(visit: Visit, id: str | None = None, **changes: Any) -> None:
    """Take a row for something else, or join on another id. Either may change the columns."""
    if upload := current_upload(visit):
        settings = replace(upload.settings, study=replace(upload.settings.study, **changes))
        id = id or (settings.cohort.id if upload.refusal else None)
        _afresh(visit, replace(upload, settings=settings), id)


def change_study(visit: Visit, **changes: Any) -> None:
    """Change study settings that leave the columns as they are."""
    _set(visit, replace(visit.settings, study=replace(visit.settings.study, **changes)))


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
    upload = current_upload(visit)
    upload = upload.before if upload and upload.refusal else upload
    records = find_records(upload.tables, upload.settings.study) if upload else None
    is_used = isinstance(visit.table, Study) and visit.table.layout == "records"
    return records if records is not None and (is_used or has_diagnoses(records)) else None


def set_cohort(visit: Visit, settings: CohortSettings) -> None:
    """Take these settings. The cohort is `None` for as long as they cannot make one."""
    _set(visit, replace(visit.settings, cohort=settings, knowledge=_carried(visit, settings)))


def keep_in_step(visit: Visit) -> None:
    """Reshape the table again if another page has changed the settings that shaped it."""
    upload = current_upload(visit)
    if upload and not upload.refusal and _shaping(upload.settings) != _shaping(visit.settings):
        _set(visit, visit.settings)


def fitted_to(cohort: Cohort, settings: Settings) -> Settings:
    """The settings without declarations that the cohort's variables cannot honour."""
    method = settings.method.among(cohort.measurements.columns)
    measured = method.among(cohort.measurements.columns.difference(cohort.background))
    analysed = [*cohort.measurements.columns, cohort.report.diagnosis_name]
    known = settings.knowledge.among([*analysed, *cohort.report.set_aside])
    known = replace(known, roles=known.among(analysed).roles)
    return replace(settings, method=replace(method, groups=measured.groups), knowledge=known)


def declare(visit: Visit, settings: Settings, check: bool = True) -> None:
    """Take these settings, or raise `InputError` if they make no cohort or contradict the map.

    Settings that already contradict it may change freely: it can take two steps to mend them.
    """
    cohort = visit.cohort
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
    visit.cohort, visit.settings = cohort, fitted_to(cohort, settings)


def apply_settings(visit: Visit, settings: Settings) -> None:
    """Take every choice of a settings file, or refuse it and change nothing."""
    if (upload := current_upload(visit)) is None:
        raise InputError("Upload the table first, then its settings.")
    arranged, cohort = _take_in(_under(upload, settings), strict=True)
    if cohort is not None:
        visit.table_map(cohort, fitted_to(cohort, arranged.settings))
    _take(visit, arranged, cohort)


def has_diagnoses(records: Records) -> bool:
    """Whether the records hold more than tests, so that the outcome is likely to be an event."""
    return bool((records.choices["kind"] != "test").any())


def _can_be_mapped(visit: Visit) -> bool:
    with contextlib.suppress(InputError):
        return visit.cohort is not None and visit.table_map() is not None
    return False


def _outcome(roles: CohortSettings) -> Outcome:
    return roles.diagnosis, tuple(sorted(roles.disease))


def _carried(visit: Visit, roles: CohortSettings) -> Knowledge:
    """The user's knowledge under these roles. What is about another outcome waits for that one."""
    before, known = visit.settings.cohort, visit.settings.knowledge
    old, new = _outcome(before), _outcome(roles)
    if old not in (new, (roles.diagnosis, ())):
        general = _apart_from(known, before.diagnosis)
        if general != known:
            visit.other_outcomes[old] = known
        known = general
    if old != new and (waiting := visit.other_outcomes.get(new)):
        known = _with_outcome(known, waiting, roles.diagnosis)
    overruled = {roles.diagnosis, *roles.background}.difference(before.background)
    return replace(known, roles=tuple(each for each in known.roles if each[0] not in overruled))


def _apart_from(known: Knowledge, outcome: str) -> Knowledge:
    """Every role but background says how a column stands to the outcome."""
    names = {name for pair in (*known.matches, *known.arrows, *known.forbidden) for name in pair}
    return replace(
        known.among(names - {outcome}),
        roles=tuple(each for each in known.roles if each[1] == "background"),
        graph="" if known.graph and read_dagitty(known.graph).outcome else known.graph,
    )


def _with_outcome(known: Knowledge, waiting: Knowledge, outcome: str) -> Knowledge:
    """`known`, and what `_apart_from` took out of `waiting`."""
    general = _apart_from(waiting, outcome)

    def both(setting: str) -> Any:
        own = (each for each in getattr(waiting, setting) if each not in getattr(general, setting))
        return (*getattr(known, setting), *own)

    return replace(
        known,
        graph=waiting.graph if waiting.graph != general.graph else known.graph,
        roles=tuple(dict(both("roles")).items()),
        matches=tuple(dict(both("matches")).items()),
        arrows=both("arrows"),
        forbidden=both("forbidden"),
    )


def _shaping(settings: Settings) -> tuple[object, ...]:
    return settings.reading, settings.study, settings.cohort.roles


def _under(upload: Upload, settings: Settings) -> Upload:
    is_read = upload.options == settings.reading or not upload.files
    return replace(upload, settings=settings, tables=upload.tables if is_read else ())


def _set(visit: Visit, settings: Settings) -> None:
    upload = current_upload(visit)
    if upload and upload.refusal:
        upload = upload.before
    if upload is None or _shaping(upload.settings) == _shaping(settings):
        visit.other_outcomes.pop(_outcome(settings.cohort), None)
        visit.cohort, visit.settings = None, settings
        assert visit.table is not None
        with contextlib.suppress(InputError):
            visit.cohort = build_cohort(visit.table, settings.cohort)
            visit.settings = fitted_to(visit.cohort, settings)
    else:
        _attempt(visit, _under(upload, settings), _take_in)


def _afresh(visit: Visit, upload: Upload, id: str | None = None) -> None:
    settings = replace(upload.settings, cohort=CohortSettings(id=id))
    _attempt(visit, replace(upload, settings=settings), lambda read: _proposed(visit, read))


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

    if earlier := visit.runs.pop(READING, None):
        earlier.cancel()
    if upload.tables or sum(len(file.data) for file in upload.files) <= _READ_AT_ONCE:
        finish(read(silent))
    else:
        runs.start(visit, READING, read, finish)


def _refuse(visit: Visit, upload: Upload, error: InputError) -> None:
    error.__traceback__ = error.__context__ = error.__cause__ = None  # they hold tables
    last = current_upload(visit)
    before = last.before if last and last.refusal else last
    visit.upload = replace(upload, table=visit.table, refusal=error, before=before)


def _read(upload: Upload, progress: Progress = silent) -> Upload:
    if upload.tables:
        return upload
    files = [(file.name, file.data) for file in upload.files]
    return replace(upload, tables=tuple(read_files(files, upload.options, progress)))


def _take_in(upload: Upload, strict: bool = False) -> _Taken:
    upload = _read(upload)
    roles = upload.settings.cohort
    # Records have no column of ages until it is known when each patient is read.
    age_and_sex = bool(roles.event) and not strict
    table, settings, cohort = take_in(upload.tables, upload.settings, age_and_sex, strict)
    upload = replace(upload, settings=settings, table=table, refusal=None, before=None)
    return upload, None if isinstance(cohort, InputError) else cohort


def _proposed(visit: Visit, upload: Upload, may_keep: bool = True) -> _Taken:
    """Roles are proposed anew, unless the columns are those that the last choices were for."""
    given, last = upload.settings, visit.table
    study = assemble(upload.tables, given.study, Roles(id=given.cohort.id))
    proposal = suggest_settings(study)
    if (records := find_records(upload.tables, given.study)) and has_diagnoses(records):
        proposal = CohortSettings(background=proposal.background)
    is_same_study = may_keep and last is not None
    if may_keep and last is not None and last.names == study.names:
        cohort = visit.settings.cohort if visit.settings.cohort.diagnosis else proposal
        kept = replace(visit.settings, reading=given.reading, cohort=cohort)
        if given is not _FRESH:
            kept = replace(kept, study=given.study)
        with contextlib.suppress(InputError):
            return _take_in(replace(upload, settings=kept))
    proposal = replace(proposal, id=given.cohort.id or proposal.id)
    knowledge = _carried(visit, proposal) if is_same_study else _FRESH.knowledge
    settings = replace(given, cohort=proposal, method=_FRESH.method, knowledge=knowledge)
    fresh = _take_in(replace(upload, settings=settings))
    if not is_same_study:
        visit.changes, visit.other_outcomes = [], {}
    return fresh


def _take(visit: Visit, upload: Upload, cohort: Cohort | None) -> None:
    visit.other_outcomes.pop(_outcome(upload.settings.cohort), None)
    visit.upload, visit.table, visit.cohort = upload, upload.table, cohort
    visit.settings = fitted_to(cohort, upload.settings) if cohort else upload.settings
