"""`eel score`: explain new patients with a saved analysis, without a refit."""

import argparse
from dataclasses import replace

from eel_core.basics.phrases import counted
from eel_core.cohort import ReadOptions
from eel_core.commands import common
from eel_core.commands.cli import adder, with_flags
from eel_core.commands.common import say
from eel_core.export.atomic import check_folder
from eel_core.study.files import read_new_files
from eel_core.study.study import VISIT_CHOICES

_FILES = ("shapley.csv", "root_causes.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s ANALYSIS FILE [FILE ...] [options] --out DIR"
    add = adder(parser)
    add("analysis", "ANALYSIS", "a saved analysis.eel")
    add("files", "FILE", "the analysed columns; joined and reshaped as the cohort was", nargs="+")
    common.add_output(parser)
    add(
        "--visits",
        VISIT_CHOICES[:-1],
        "which visit stands for a patient; not for a history",
    )
    common.add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    from eel_core import export
    from eel_core.analysis import score
    from eel_core.analysis.validation import checks_summary
    from eel_core.answers import knowledge
    from eel_core.answers.wording import listed

    options = common.read_options(ReadOptions(), arguments)
    files = common.expanded(arguments.files)
    check_folder(arguments.out, _FILES, arguments.overwrite, [arguments.analysis, *files])
    analysis = export.load_analysis(arguments.analysis)
    study = analysis.recipe.study
    if arguments.visits and study.visits != "history":
        study = replace(study, visits=arguments.visits, reading=None)
    recipe = replace(analysis.recipe, study=study)
    tables = read_new_files(files, analysis.settings.reading, options)
    scored = score(replace(analysis, recipe=recipe), tables)
    builders = (export.shapley_csv, export.root_causes_csv)
    contents = (build(analysis, scored.explanation) for build in builders)
    written = common.write_results(zip(_FILES, contents, strict=True), arguments)

    outside = scored.explanation.out_of_range
    source = analysis.report.source_name
    noun = "visit" if scored.are_visits else "patient"
    say(f"Explained {counted(len(outside), noun)} with the model fitted to {source}.")
    for each in scored.findings:
        say(f"{'Warning' if each.warning else 'Note'}: {with_flags(each.statement, each.remedy)}")
    if count := int(outside.any(axis=1).sum()):
        say(
            f"Warning: Outside the fitted range for {counted(count, 'patient')}: "
            f"{listed(outside.columns[outside.any()], 8)}. Check the units; see out_of_range in "
            "root_causes.csv."
        )
    grounds, shown = analysis.model.grounds_, scored.explanation.beside.dropna(axis=1, how="all")
    signs = dict.fromkeys(each.name for each in grounds.signs) if grounds else {}
    if absent := [name for name in signs if name not in shown]:
        say(f"Note: Without {listed(absent, 8)}, signs of an unmeasured cause may go unnoticed.")
    if not knowledge.has_candidates(analysis):
        say(knowledge.no_candidate_sentence(analysis))
    elif analysis.diagnostics is not None:
        say(checks_summary(analysis))
    say(*filter(None, [knowledge.credit(analysis)]), *written)
    return 0
