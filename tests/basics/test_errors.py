"""A remedy is plain words, and each reader adds its own name for the setting."""

import argparse
import ast
import pickle
import re
from pathlib import Path

from eel_core.basics.errors import InputError, Remedy, Step
from eel_core.commands import run
from eel_core.commands.cli import options_for, with_flags

CHECKOUT = Path(__file__).resolve().parents[2]
FLAG = re.compile(r"(?<![-\w])--[a-z][-a-z]+")
REMEDY = Remedy("Declare the codes,", "missing_codes", "a=9", "b c=-1").then(
    "or name the id.", "id"
)


def test_an_error_reads_as_its_problem_and_then_its_remedy():
    assert str(InputError("No ids.", REMEDY)) == "No ids. Declare the codes, or name the id."
    assert str(InputError("No ids.")) == "No ids."


def test_the_command_line_puts_each_option_after_its_own_step():
    assert with_flags("No ids.", Remedy("Look.").then(REMEDY)) == (
        'No ids. Look. Declare the codes (--missing-code a=9 --missing-code "b c=-1"), '
        "or name the id (--id)."
    )
    assert with_flags("No ids.", "Add some.") == "No ids. Add some."


def test_an_error_from_another_process_keeps_its_settings():
    error = pickle.loads(pickle.dumps(InputError("No ids.", REMEDY)))
    assert (error.problem, error.remedy.steps) == ("No ids.", REMEDY.steps)


def nodes(*folders):
    for path in sorted(each for folder in folders for each in (CHECKOUT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())))


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def test_only_the_commands_name_a_flag():
    found = [
        f"{path.name}: {node.value}"
        for path, node in nodes("eel_core", "eel_app/data")
        if is_text(node) and "commands" not in path.parts and FLAG.search(node.value)
    ]
    assert [each for each in found if "eel run TABLE" not in each] == []


def test_every_setting_that_a_remedy_names_is_an_option_of_eel_run():
    run.add_arguments(parser := argparse.ArgumentParser())
    flags = set(FLAG.findall(parser.format_help()))
    named = {
        options_for(Step("", node.args[1].value))
        for _, node in nodes("eel_core")
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("Remedy", ".then"))
        and any(map(is_text, node.args[1:2]))
    }
    assert {"--id", "--blank"} <= named
    assert named - flags == set()
