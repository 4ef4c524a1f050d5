"""Do two analyses give the same patients the same causes?"""

from dataclasses import replace

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import verdicts
from eel_core.answers.runs import cause_label
from eel_core.answers.wording import listed
from eel_core.estimator.explanation import Explanation
from eel_core.trust.validation import Agreement, Fate


def agreement(
    first: Analysis, explanation: Explanation, refit: Analysis, patients: pd.Index
) -> Agreement:
    """`explanation` is the first analysis's. It and the refit's own both hold `patients`."""
    assert refit.explanation is not None
    # The refit has no reruns, so neither side's verdicts may have them.
    first = replace(first, stability=None, upheld=None)
    old, new = verdicts(first, explanation), verdicts(refit, refit.explanation)
    old, new = old.loc[patients], new.loc[patients]
    pairs = pd.DataFrame(
        {"was": old["cause"], "now": new["cause"], "firm": old["firm"] & new["firm"]}
    ).dropna()
    counts = pairs.groupby(["was", "now"]).size().to_dict()

    def overlap(was: str, now: str) -> bool:
        return not set(_members(first, was)).isdisjoint(_members(refit, now))

    fates = []
    for was, size in sorted(old["cause"].value_counts().items(), key=lambda e: (-e[1], e[0])):
        own = {now: int(count) for (each, now), count in counts.items() if each == was}
        others = {now: count for now, count in own.items() if not overlap(was, now)}
        usual = max(others, key=others.__getitem__, default=None)
        fates.append(
            Fate(
                cause=cause_label(first, _members(first, was)),
                patients=int(size),
                same=sum(own.values()) - sum(others.values()),
                other=sum(others.values()),
                usual_other=usual and cause_label(refit, _members(refit, usual)),
            )
        )
    firm = pairs[pairs["firm"]].groupby(["was", "now"]).size().to_dict()
    before, after = (pairs[side].value_counts().to_dict() for side in ("was", "now"))
    matches = sum(
        a * b for was, a in before.items() for now, b in after.items() if overlap(was, now)
    )
    return Agreement(
        patients=len(patients),
        fates=tuple(fates),
        gained=int((old["cause"].isna() & new["cause"].notna()).sum()),
        by_chance=matches / max(len(pairs), 1),
        regrouped=sum(
            int(count)
            for (was, now), count in counts.items()
            if overlap(was, now) and set(_members(first, was)) != set(_members(refit, now))
        ),
        firm_before=int(old["firm"].sum()),
        firm_after=int(new["firm"].sum()),
        both_firm=int(sum(firm.values())),
        same_firm=sum(int(count) for pair, count in firm.items() if overlap(*pair)),
    )


def shaky_sentence(found: Agreement) -> list[str]:
    """Names the causes that most of their patients lose, which an overall share would hide."""
    causes = [f"{each.cause} ({each.same:,} of {each.patients:,})" for each in found.shaky]
    return [f"Fewer than half keep {listed(causes, 4)}."] if causes else []


def _members(analysis: Analysis, cause: str) -> tuple[str, ...]:
    return analysis.model.groups_.get(cause, (cause,))
