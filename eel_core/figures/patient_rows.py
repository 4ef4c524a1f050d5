"""A patient's parts as bars and row labels, for every chart that draws them."""

import textwrap
from collections.abc import Mapping, Sequence

from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.sentences import doubt, joint, role
from eel_core.answers.wording import capitalised, shortened
from eel_core.basics import text
from eel_core.basics.phrases import counted
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind

LARGEST = 10
_MEMBERS_IN_HOVER = 8
_VISIBLE_SPAN = 0.1  # of the size that a cause must exceed
_SHARED = "Shared by linked variables"
_SHARED_HOVER = "The part that belongs to linked variables together, and to none alone."


def largest(answer: PatientAnswer, other: Mapping[str, float] | None = None) -> list[Contribution]:
    """The parts beyond background with a row of their own. The cause has one."""

    def claim(part: Contribution) -> tuple[bool, float]:
        return part is answer.cause, max(abs(part.value), abs(other[part.name]) if other else 0)

    chosen = sorted(answer.beyond, key=claim, reverse=True)[:LARGEST]
    return [part for part in answer.beyond if part in chosen]


def closing_rows(
    answer: PatientAnswer, shown: Sequence[Contribution], shared: bool = False
) -> list[tuple[str, Bar]]:
    """What the rows of `shown` leave of the distance from the starting point."""
    closing = []
    if rest := [part for part in answer.beyond if part not in shown]:
        label = counted(sum(len(part.variables) for part in rest), "other variable")
        value = sum(part.value for part in rest)
        closing.append((label, plain_bar(answer, value, "All other variables together")))
    if shared or shares(answer):
        closing.append((_SHARED, plain_bar(answer, answer.shared, _SHARED_HOVER)))
    return closing


def shares(answer: PatientAnswer) -> bool:
    return abs(answer.shared) > 1e-9 * answer.answer_size


def bar(answer: PatientAnswer, part: Contribution) -> Bar:
    size, ends, provisional = answer.signed(part.value), part.whisker, part.low is None
    if provisional and ends and ends[1] - ends[0] <= _VISIBLE_SPAN * answer.answer_size:
        ends = None
    lines = [*_identity(part), role(answer, part), size]
    if ends:
        what = "range so far" if provisional else "90% interval"
        lines[-1] += f" ({what} {' to '.join(map(answer.signed, ends))})"
    hover = "<br>".join(rows.name(line, 120) for line in lines)
    kind, notes, (low, high) = _kind(answer, part), _notes(answer, part), ends or (None, None)
    return Bar(part.value, kind, size, hover, low, high, notes=notes, provisional=provisional)


def plain_bar(answer: PatientAnswer, value: float, about: str, kind: Kind = Kind.REST) -> Bar:
    size = answer.signed(value)
    return Bar(value, kind, size, f"{about}<br>{size}")


def name(answer: PatientAnswer, part: Contribution, width: int = rows.NAME_WIDTH) -> str:
    """A variable or a group without any value. Plain text."""
    if part.members and not part.titled:
        return capitalised(rows.members([each.label for each in part.members], width))
    among = [each.label for each in (*answer.contributions, *answer.groups)]
    return text.isolate(capitalised(shortened(part.label, width, among)))


def label(answer: PatientAnswer, part: Contribution, width: int) -> str:
    """A variable with its value, or a group with its size, in about `width` characters."""
    tail = f" (group of {len(part.members)})" if part.members else joint(part) + reading(part)
    return name(answer, part, max(width - len(tail), 14)) + tail


def label_lines(answer: PatientAnswer, part: Contribution, width: int, lead: str = "") -> list[str]:
    """The same for a narrow chart: the value goes under the name, unless both fit a line."""
    if len(whole := lead + label(answer, part, 3 * width)) <= width:
        return [whole]
    members = " + ".join(each.label for each in part.members)
    if not part.titled and len(lead + members) > width:
        first, more = part.members[0], len(part.members) - 1
        return [lead + name(answer, first, width - len(lead)), f"and {more} more"]
    under = f"(group of {len(part.members)})" if part.members else reading(part)
    return [lead + name(answer, part, width - len(lead)), *wrapped(under, width)]


def reading(part: Contribution) -> str:
    marks = ["imputed"] * part.imputed + ["out of range"] * part.out_of_range
    return text.isolate(shortened(part.reading, 22)) + (f" ({', '.join(marks)})" if marks else "")


def wrapped(plain: str, width: int) -> list[str]:
    return textwrap.wrap(plain, width) or [""]


def _kind(answer: PatientAnswer, part: Contribution) -> Kind:
    if part.background:
        return Kind.BACKGROUND if part.causal else Kind.LINKED_BACKGROUND
    if not answer.is_settled(part):
        return Kind.PREDICTIVE
    if not answer.predictive:
        return Kind.UNLINKED
    return Kind.RAISES if part.value > 0 else Kind.LOWERS


def _identity(part: Contribution) -> list[str]:
    members = part.variables[:_MEMBERS_IN_HOVER]
    lines = [f"{each.label}{joint(each)}{reading(each)}" for each in members]
    if more := len(part.variables) - len(lines):
        lines.append(f"and {more} more")
    return [f"Group: {part.label}", *lines] if part.titled else lines


def _notes(answer: PatientAnswer, part: Contribution) -> tuple[str, ...]:
    """Said only where the bar's fill does not say it, or is of a size to be asked about."""
    brief, lead, names = "explained upstream", " by", part.explained_by
    if (part.against or not part.grounded) and abs(part.value) > answer.answer_size:
        return doubt(answer, part), "likely bias" if part.against else "predictive only"
    if not answer.is_settled(part) and not part.background and not names:
        if abs(part.value) <= answer.answer_size:
            return ()
        brief, lead, names = "predictive only", ": linked to", part.linked_to
    if not names:
        return ()
    labels = {each.name: each.label for each in answer.contributions}
    first = text.isolate(shortened(labels.get(names[0], names[0]), 24, labels.values()))
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{brief}{lead} {first}{more}", brief
