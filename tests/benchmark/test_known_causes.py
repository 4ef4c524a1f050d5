import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.benchmark.known_causes import (
    _OTHER_METHODS,
    format_scores,
    is_right,
    read_folder,
    score_finding,
)
from eel_core.commands.benchmark import answer_as_eel_run
from eel_core.commands.cli import main

IRON, KIDNEYS = "iron deficiency", "kidney disease"


def planted(n=900):
    """Iron and the kidneys cause anaemia. MCV is a sign that predicts best. Age weighs much."""
    rng = np.random.default_rng(0)
    iron, kidneys, age = rng.random(n) < 0.15, rng.random(n) < 0.08, rng.integers(20, 90, n)
    ill = 4 * iron + 4 * kidneys + (age - 55) / 8 + rng.logistic(size=n) > 4
    table = pd.DataFrame(
        {
            "id": [f"P{number}" for number in range(n)],
            "Age": age,
            "Ferritin (ng/mL)": np.where(iron, 8, 90) * rng.lognormal(0, 0.3, n),
            "Creatinine": np.where(kidneys, 2.4, 0.9) * rng.lognormal(0, 0.12, n),
            "BUN": np.where(kidneys, 40, 13) * rng.lognormal(0, 0.2, n),
            "MCV": 90 - 4 * iron - 10 * (iron & ill) + rng.normal(0, 3, n),
            "Anemia": ill.astype(int),
        }
    ).round(2)
    truth = table[["id"]].assign(
        cause=np.where(iron, IRON, KIDNEYS),
        columns=np.where(iron, "Ferritin (ng/mL)", "Creatinine; BUN"),
    )
    return table, truth[ill & (iron ^ kidneys)].reset_index(drop=True)


def write(folder, table, truth):
    table.to_csv(folder / "anaemia.csv", index=False)
    truth.to_csv(folder / "anaemia_truth.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("known"), *planted())


@pytest.fixture(scope="module")
def finding(folder):
    return read_folder(folder)[0]


@pytest.fixture(scope="module")
def answered(finding):
    return answer_as_eel_run(finding.file, finding.diagnosis, 0)


@pytest.mark.parametrize(
    ("named", "right"),
    [("a", True), ("abxy", True), ("abxyz", False), ("ac", False), ("x", False), ("", False)],
)
def test_a_right_answer_names_the_true_cause_no_other_and_few_columns(named, right):
    assert is_right(frozenset(named), frozenset("ab"), frozenset("abc")) is right


def test_the_answers_scored_are_those_of_eel_run(folder, answered, tmp_path):
    words = ["run", folder / "anaemia.csv", "--diagnosis", "Anemia", "--out", tmp_path / "out"]
    assert main(list(map(str, words))) == 0
    written = pd.read_csv(tmp_path / "out" / "root_causes.csv", index_col=0)
    for column in ("cause", "verdict", "reason"):
        assert written[column].fillna("").tolist() == answered.verdicts[column].fillna("").tolist()
    assert written["cause_value"].to_numpy() == pytest.approx(
        answered.verdicts["value"].to_numpy(), abs=1e-3, nan_ok=True
    )


def test_a_sign_misleads_the_other_methods_until_they_are_given_the_roles(finding, answered):
    scores = score_finding(finding, lambda *_: answered)
    right, firm, firm_right = scores["right"], scores["firm"], scores["firm answers right"]
    assert len(right) == len(firm) == len(planted()[1])
    assert len(firm_right) == firm.sum() > 0.5 * len(firm)
    assert min(right.mean(), firm_right.mean()) > 0.9
    assert scores["Shapley"].mean() < 0.6
    # Age is often a patient's largest value, so these would be far lower if it could be named.
    assert scores["Shapley + roles"].mean() > 0.97
    assert scores["DirectLiNGAM + roles"].mean() > 0.97


def test_swapped_labels_make_every_firm_answer_wrong(finding, answered):
    swapped = replace(finding, causes=finding.causes.map({IRON: KIDNEYS, KIDNEYS: IRON}))
    scores = score_finding(swapped, lambda *_: answered)
    assert scores["firm answers right"].sum() == 0 < len(scores["firm answers right"])


def test_each_stress_check_alters_its_own_part_and_counts_its_own_patients(finding, answered):
    """The stand-in gives the first answers again, but for the last run, in which none is firm."""
    asked, findings = [], []

    def run(file, diagnosis, seed):
        asked.append((file[1].decode().partition("\n")[0].strip(), seed))
        findings.append(pd.read_csv(io.BytesIO(file[1]))["Anemia"])
        if len(asked) == 2:
            return answer_as_eel_run(file, diagnosis, seed)
        weaker = answered.verdicts.replace({"verdict": {"firm": "possible"}})
        return replace(answered, verdicts=weaker) if seed else answered

    stress = score_finding(finding, run, stress=True)
    whole = "id,Age,Ferritin (ng/mL),Creatinine,BUN,MCV,Anemia"
    renamed, removed = "id,v1,v2,v3,v4,v5,Anemia", "id,Age,Creatinine,BUN,MCV,Anemia"
    assert asked == [(whole, 0), (renamed, 0), (removed, 0), (whole, 0), (whole, 1)]
    before, shuffled = findings[0], findings[3]
    assert sorted(before) == sorted(shuffled)
    assert shuffled[before == 1].mean() < 0.4
    cases = answered.verdicts[answered.cohort.diagnosis == 1]
    iron = cases.loc[finding.causes.index[finding.causes == IRON]]
    assert len(stress["renamed"]) == len(finding.causes)
    assert stress["removed"].tolist() == iron["firm"].tolist()
    assert stress["shuffled"].tolist() == cases["cause"].notna().tolist()
    assert stress["reseeded"].tolist() == cases["firm"].tolist()


def test_overall_right_is_a_mean_over_findings_and_firm_is_pooled():
    def scores(right, firm, among):
        counts = dict.fromkeys(["renamed", "removed", "shuffled", "reseeded", "firm"], firm)
        counts |= dict.fromkeys(["right", *_OTHER_METHODS], right) | {"none": 0}
        flags = {name: pd.Series(np.arange(among) < count) for name, count in counts.items()}
        return flags | {"firm answers right": pd.Series(np.ones(firm, bool))}

    text = format_scores({"small": scores(10, 0, 10), "large": scores(45, 30, 90)})
    assert re.search(r"^overall +100 +75\.0% .* 30\.0% \(30/100\) +100\.0% \(30/30\)$", text, re.M)
    assert re.search(r"^small .* 0\.0% \(0/10\) +-$", text, re.M)
    assert re.search(r"^overall( +75\.0%){5}$", text, re.M)
    assert re.search(r"^overall( +30\.0% \(30/100\)){4}$", text, re.M)


def test_the_command_prints_every_table_and_what_they_do_not_show(folder, capsys):
    assert main(["benchmark", "--known-causes", str(folder), "--stress"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "EEL Shapley Shapley + roles DirectLiNGAM DirectLiNGAM + roles" in out
    assert "renamed removed shuffled reseeded" in out
    assert "both model-written from the textbook" in out
    assert "not that a cause was discovered" in out


def refusal(folder, capsys):
    assert main(["benchmark", "--known-causes", str(folder)]) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("id", "nobody", "Row 3 of 'anaemia_truth.csv' labels a patient who is not in"),
        ("id", planted()[1]["id"][0], "Row 3 of 'anaemia_truth.csv' labels a patient for the sec"),
        ("id", planted()[0].query("Anemia == 0")["id"].iloc[0], "are not cases of 'Anemia'"),
        ("cause", "", "Row 3 of 'anaemia_truth.csv' has an empty cell"),
        ("columns", "BUN; Zinc", "names 'Zinc', which 'anaemia.csv' does not measure"),
        ("columns", "Anemia", "does not measure"),
        ("columns", "MCV", "other columns than an earlier row"),
    ],
)
def test_a_faulty_label_is_refused_by_its_row(column, cell, message, tmp_path, capsys):
    table, truth = planted()
    truth.loc[1, column] = cell
    assert message in refusal(write(tmp_path, table, truth), capsys)


def test_a_labelled_patient_who_is_lost_in_the_intake_stops_the_benchmark(tmp_path, capsys):
    table, truth = planted()
    table.loc[table["id"] == truth["id"][4], "BUN"] = np.nan
    message = refusal(write(tmp_path, table, truth), capsys)
    assert f"1 of the {len(truth)} labelled patients got no answer" in message
    assert truth["id"][4] in message


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("anaemia.csv", None, "lacks 'anaemia.csv'"),
        ("other.csv", b"", "lacks 'other_truth.csv'"),
        ("anaemia_truth.csv", b"id,cause,columns\n", "has no patients"),
        ("anaemia_truth.csv", b"id,why,columns\nP1,a,b\n", "then 'cause' and 'columns'"),
        ("anaemia_truth.csv", b"id;cause;columns\nP1;a;b\n", "commas between them"),
        ("anaemia_truth.csv", b"id,cause,columns\nP1,a\n", "Row 2 of 'anaemia_truth.csv' has 2"),
        ("anaemia.csv", b"\xff\xfe\x00", "not CSV text"),
    ],
)
def test_a_faulty_file_is_refused_by_its_name(file, content, message, tmp_path, capsys):
    path = write(tmp_path, *planted()) / file
    path.unlink() if content is None else path.write_bytes(content)
    assert message in refusal(tmp_path, capsys)


def test_a_folder_that_is_absent_or_empty_is_refused(tmp_path, capsys):
    assert "There is no folder" in refusal(tmp_path / "absent", capsys)
    assert "has no CSV file" in refusal(tmp_path, capsys)
