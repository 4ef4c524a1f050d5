import errno

import pytest

from eel_core import __version__
from eel_core.basics.errors import InputError
from eel_core.commands import score
from eel_core.commands.cli import main


@pytest.mark.parametrize("command", ["app", "run", "score", "simulate", "benchmark"])
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([command, "--help"])
    assert stopped.value.code == 0
    assert f"usage: eel {command}" in capsys.readouterr().out


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"eel {__version__}\n"


@pytest.mark.parametrize("words", [[], ["analyse"]])
def test_a_missing_or_unknown_command_points_to_the_help(words, capsys):
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "eel --help" in line


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (InputError("Column 'a\n\x1b[2J' is odd."), "Column 'a \ufffd[2J' is odd."),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left on device."),
        (MemoryError(), "There is not enough memory. Use fewer rows or variables."),
    ],
)
def test_what_the_user_can_put_right_is_one_plain_line(error, message, monkeypatch, capsys):
    def fail(arguments):
        raise error

    monkeypatch.setattr(score, "run", fail)
    assert main(["score", "a", "b", "--out", "c"]) == 2
    assert capsys.readouterr().err == f"eel: {message}\n"
