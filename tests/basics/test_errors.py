"""A remedy is plain words, and each reader adds its own name for the setting."""

import pickle

from eel_core.basics.errors import InputError, Remedy
from eel_core.commands.cli import with_flags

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
