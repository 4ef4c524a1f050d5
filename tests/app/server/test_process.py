import os
import subprocess
import sys

LEAKY = """
import logging, warnings
from streamlit import error_util
from eel_app.server import process

process.withhold_messages()
cell = "Sodium " + str(100 + 37)
def parse():
    try:
        float(cell)
    except ValueError as error:
        raise KeyError(cell) from error
try:
    parse()
except KeyError as error:
    error_util._log_uncaught_app_exception(error)
    logging.getLogger("eel_app.visit.runs").exception("A run failed")
    logging.getLogger("library").warning("Could not convert: %s", error)
warnings.warn(cell)
"""


def log_of_leaky_code(messages):
    environment = os.environ | {"EEL_LOG_MESSAGES": messages}
    command = [sys.executable, "-c", LEAKY]
    return subprocess.run(command, env=environment, capture_output=True, text=True).stderr


def test_the_log_says_where_an_error_arose_but_not_what_it_quoted():
    log = log_of_leaky_code("")
    assert "Sodium 137" not in log
    assert log.count("in parse") == 2
    assert log.count("KeyError (message withheld)") == 3
    assert "UserWarning" in log


def test_a_developer_can_ask_for_the_messages():
    assert "Sodium 137" in log_of_leaky_code("1")
