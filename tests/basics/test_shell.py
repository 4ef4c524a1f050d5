import argparse
import shlex
import sys

import pytest

from eel_core.basics.text import option

COMMON = ["age", "Body mass", "Urea (µmol/L)=0", "Crohn's", "a&b|c<d>^", "Neut %", "a,b", "-x y"]
RARE = {
    'waist 5" & up': '"waist 5"" & up"',
    "cost $": '"cost $"',
    "left\\": r'"left\\"',
    r"a\"b": r'"a\\""b"',
    "%PATH%": '"%PATH"%""',
}


@pytest.mark.parametrize("value", [*COMMON, *RARE])
def test_an_option_reads_back_as_its_value(value, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    parser = argparse.ArgumentParser()
    parser.add_argument("--log")
    assert parser.parse_args(shlex.split(option("--log", value))).log == value


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_common_names_are_in_the_double_quotes_that_every_shell_reads(platform, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert option("--log", "age") == "--log age"
    for value in COMMON[1:]:
        assert option("--log", value)[len("--log ") :] == f'"{value}"'


def test_what_sh_would_expand_is_in_single_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    for value in ("$HOME", "`id`", "wow!"):
        assert option("--log", value) == f"--log '{value}'"


@pytest.mark.parametrize(("value", "word"), RARE.items())
def test_on_windows_rare_names_are_escaped_for_cmd(value, word, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert option("--log", value) == f"--log {word}"
