"""From a study's tables to a cohort: the one route of the dashboard and the command line."""

from collections.abc import Sequence
from dataclasses import replace

from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import named
from eel_core.cohort import Cohort, Finding, Table
from eel_core.cohort.build import cohort_from_roles
from eel_core.cohort.design import design_columns
from eel_core.cohort.noncauses import QUESTIONS
from eel_core.cohort.roles import assign_roles, suits_background
from eel_core.cohort.settings import among_columns
from eel_core.knowledge.declarations import NOTHING
from eel_core.study import Study, assemble


def take_in(
    tables: Sequence[Table], settings: Settings, age_and_sex: bool = False, strict: bool = True
) -> tuple[Study, Settings, Cohort | InputError]:
    """The tables as one, the settings in its own names, and the cohort or why there is none.

    Tables or roles that cannot be arranged raise `InputError`. A cohort's refusal is returned,
    since a page goes on to show the table. `age_and_sex` makes those background. Unless `strict`,
    what is said of columns that the study lacks is dropped and not refused.
    """
    table = assemble(tables, settings.study, settings.cohort.roles)
    if not strict:
        settings = replace(
            settings,
            cohort=among_columns(table, settings.cohort),
            method=settings.method.among(table.columns),
            knowledge=settings.knowledge.among(table.names),
        )
    settings = settings.for_table(table)
    if age_and_sex:
        background = (*settings.cohort.background, *_age_and_sex(table, settings))
        roles = replace(settings.cohort, background=background)
        settings = replace(settings, cohort=roles)
    assignments = assign_roles(table, settings.cohort)
    try:
        cohort = cohort_from_roles(table, assignments, settings.cohort)
        if answered := _answered(cohort, settings):
            roles = replace(settings.cohort, measure=(*settings.cohort.measure, *answered))
            settings = replace(settings, cohort=roles)
            cohort = cohort_from_roles(table, assign_roles(table, roles), roles)
    except InputError as refusal:
        return table, settings, refusal.with_traceback(None)
    if age_and_sex and (taken := cohort.background):
        text = f"Taken as background, which is never a root cause: {named(taken)}"
        remedy = Remedy("To decline, give the role 'measurement'.", "measure", *taken)
        findings = (Finding("background taken", text, remedy, taken), *cohort.report.findings)
        cohort = replace(cohort, report=replace(cohort.report, findings=findings))
    return table, settings, cohort


def _answered(cohort: Cohort, settings: Settings) -> list[str]:
    """The columns in doubt to which the user has given a role, or the name of a measurement."""
    known = settings.knowledge
    said = {*dict(known.roles), *(name for name, match in known.matches if match != NOTHING)}
    asked = (each for each in cohort.report.findings if each.kind in QUESTIONS)
    return [name for each in asked for name in each.columns if name in said]


def _age_and_sex(table: Table, settings: Settings) -> tuple[str, ...]:
    """As the dashboard proposes them, unless the settings have other plans for them."""
    roles, method = settings.cohort, settings.method
    spoken_for = {roles.diagnosis, roles.id, roles.time, *roles.ignore, *roles.measure}
    spoken_for.update(design_columns(table, roles))
    spoken_for.update(name for name, role in settings.knowledge.roles if role != "background")
    groups = dict(method.groups).values()
    spoken_for.update(method.unmeasured, *method.suspected, *method.order[1:], *groups)
    free = (each for name, each in table.columns.items() if name not in spoken_for)
    return tuple(each.name for each in free if suits_background(each))
