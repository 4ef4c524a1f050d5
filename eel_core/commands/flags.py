"""A remedy in the command line's words."""

from eel_core.basics.errors import Step, worded
from eel_core.basics.text import option

# Any other setting's flag is its own name.
_FLAGS = {
    "missing_codes": "--missing-code",
    "units": "--unit",
    "sheets": "--sheet",
    "suspected": "--suspect",
    "order": "--stage",
    "groups": "--group",
    "roles": "--role",
    "matches": "--match",
    "arrows": "--arrow",
    "forbidden": "--no-arrow",
    "before_outcome": "--before",
    "after_outcome": "--after",
    "timing_unknown": "--unsure",
}


def with_flags(statement: str, remedy: str) -> str:
    """The statement and its remedy, with the options that carry that out, ready to paste."""
    return f"{statement} {worded(remedy, _options)}".strip()


def _options(step: Step) -> str:
    flag = _FLAGS.get(step.setting, f"--{step.setting.replace('_', '-')}")
    return " ".join(option(flag, value) for value in step.values) or flag
