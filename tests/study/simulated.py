"""Simulated patients, wide and in the long shapes that laboratories export."""

import numpy as np
import pandas as pd

from eel_core.basics.errors import steps
from eel_core.study import Roles, StudySettings, assemble
from eel_core.tables.sources import read_table

TESTS = {"glucose": (105, 15, "mg/dL"), "sodium": (140, 3, "mmol/L"), "crp": (6, 1, "mg/L")}
CODES = {"glucose": 50931, "sodium": 50983, "crp": 50889}


def table(frame, name="table.csv", **options):
    """The frame as it is read from a CSV file."""
    return read_table(pd.DataFrame(frame).to_csv(**{"index": False} | options).encode(), name)


def study(*tables, diagnosis="disease", id=None, **settings):
    tables = [table(each) if isinstance(each, pd.DataFrame) else each for each in tables]
    return assemble(tables, StudySettings(**settings), Roles(id=id, diagnosis=diagnosis))


def answers(refusal):
    """The settings that a refusal or a finding offers, each with its value if it names one."""
    return [(step.setting, *step.values) for step in steps(refusal.remedy) if step.setting]


def said(found, kind):
    return " ".join(str(each) for each in found.findings if each.kind == kind)


def patients(count=40, seed=0):
    random = np.random.default_rng(seed)
    columns = {"pid": 7000 + random.permutation(20 * count)[:count]}
    columns |= {"disease": np.arange(count) % 2, "age": random.integers(30, 80, count)}
    columns |= {name: random.normal(m, sd, count).round(2) for name, (m, sd, _) in TESTS.items()}
    return pd.DataFrame(columns)


def results(visits=1, count=40):
    """Shuffled rows of one result each. The first visit's are those of `patients`."""
    parts = []
    for visit in range(visits):
        wide = patients(count, seed=visit).assign(**patients(count)[["pid", "disease", "age"]])
        part = wide.melt(["pid", "disease", "age"], var_name="test")
        parts.append(part.assign(visit=visit + 1, date=f"2020-{visit + 1:02}-15"))
    long = pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)
    return long.assign(unit=long.test.map(lambda name: TESTS[name][2]))


def assert_results(found, names=None, expected=None):
    """Every patient has their own value of every test."""
    expected = (patients() if expected is None else expected).set_index("pid")
    ids = found.columns[found.id or "id"].written().str.extract(r"(\d+)$")[0].astype(int)
    assert sorted(ids) == sorted(expected.index)
    for test, name in zip(TESTS, names or TESTS, strict=True):
        np.testing.assert_allclose(found.columns[name].numbers, expected.loc[ids, test])
