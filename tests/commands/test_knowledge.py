"""The clinical map and the user's own knowledge, from the command line."""

import html
import io
import json
import re
import shutil
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pandas as pd
import pytest

from eel_core.commands.cli import main
from eel_core.knowledge.clinical import CREDIT
from tests.answers.mapped import SIGNS_ONLY, anaemia
from tests.shared_data import shared_table

RUN = "run table.csv --diagnosis Anemia"
GRAPH = """dag {
Anemia [outcome]
Diet [latent]
Diet -> Ferritin
Diet -> Glucose
Glucose -> Anemia
Ferritin -> Anemia
Creatinine -> Anemia
zeta -> Anemia
zeta <-> Anemia
Creatinine <-> BUN
Ferritin -> MCV
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    anaemia().to_csv("table.csv", index=False)
    return tmp_path


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usual")
    anaemia().to_csv(folder / "table.csv", index=False)
    with chdir(folder), redirect_stdout(io.StringIO()) as said:
        return folder / "out", summary(RUN), said.getvalue()


@pytest.fixture
def usual(first_run):
    """The summary and the printed account of a run with no option. Its results are in 'usual'."""
    shutil.copytree(first_run[0], "usual")
    return first_run[1:]


def summary(line, *more, out="out"):
    assert main([*line.split(), *map(str, more), "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_bytes())


def answers(out="out"):
    return pd.read_csv(Path(out, "root_causes.csv")).query("observed == 1")


def firm_bases(cause):
    found = answers()
    return set(found.loc[found.firm & (found.cause == cause), "basis"])


def report(out="out"):
    return html.unescape(Path(out, "report.html").read_text(encoding="utf-8"))


def methods():
    return re.search('<div id="methods">(.*?)</div>', report())[1]


def test_by_default_the_account_gives_each_role_and_credits_the_map(usual):
    found, said = usual
    Path("usual").rename("out")
    assert "reads the column 'Anemia' as anaemia" in said
    assert re.search("Candidate causes: Ferritin, Creatinine", said)
    assert re.search("Criteria.*Hemoglobin", said)
    assert re.search(r"Signs.*MCV \(mean cell volume\)", said)
    assert re.search("Not recognised.*zeta", said)
    assert CREDIT in said
    assert "Question" not in said
    assert (firm_bases("Ferritin"), firm_bases("zeta")) == ({"map"}, set())
    assert (found["basis"]["Ferritin"], found["basis"]["zeta"]) == ("map", None)
    for words in (CREDIT, found["map"]["edition"], "distribution width as signs", "needed a basis"):
        assert words in methods()
    assert "<td>MCV</td><td>Mean cell volume</td>" in report()


def test_without_the_map_every_column_is_a_candidate_on_the_users_word(capsys):
    found = summary(f"{RUN} --knowledge none")
    assert {"MCV", "Hemoglobin"} <= set(found["variables"])
    assert set(answers().basis.dropna()) == {"yours"}
    said = capsys.readouterr().out
    assert "The clinical map is off" in said
    assert CREDIT not in said + report()
    assert "No clinical map was used" in methods()


def test_an_unknown_outcome_is_said_to_be_so_until_it_is_matched(capsys):
    anaemia().rename(columns={"Anemia": "y 1", "Ferritin": "v7"}).to_csv("table.csv", index=False)
    summary("run table.csv --diagnosis", "y 1", out="unknown")
    said = capsys.readouterr().out
    assert "does not recognise 'y 1'" in said
    assert '--match "y 1=NAME"' in said
    assert "nothing shows that it came before the outcome" in said
    assert not answers("unknown").firm.any()
    assert "Is 'v7' follow-up time? It is left out" in said
    assert "--measure v7" in said
    by_role = summary("run table.csv --role v7=cause --diagnosis", "y 1", out="role")
    assert "v7" in by_role["variables"]

    matches = "--match", "y 1=anaemia", "--match", "v7=ferritin", "--match", "RDW=none"
    found = summary("run table.csv --diagnosis", "y 1", *matches)
    assert [found["roles"][name] for name in ("v7", "MCV", "RDW")] == ["cause", "sign", "unknown"]
    assert "v7 (ferritin)" in capsys.readouterr().out
    assert "identified y 1 as anaemia, v7 as ferritin and RDW as nothing on the map" in methods()


@pytest.mark.parametrize(
    ("given", "recorded"),
    [
        (
            "--role zeta=cause --no-arrow Ferritin,Anemia",
            ["declared zeta as a candidate cause", "forbade Ferritin → Anemia"],
        ),
        (
            "--arrow zeta,Anemia --role Ferritin=sign",
            ["required zeta → Anemia", "declared Ferritin as a sign"],
        ),
    ],
)
def test_the_users_word_is_a_basis_outranks_the_map_and_goes_into_the_methods(given, recorded):
    found = summary(f"{RUN} {given}")
    assert firm_bases("zeta") == {"yours"}
    assert found["roles"]["Ferritin"] == "sign"
    assert "Ferritin" not in [*found["variables"], *answers().cause]
    assert [words for words in recorded if words not in methods()] == []


def test_directions_say_whose_they_are_and_being_measured_first_is_a_basis(usual):
    def sources(found):
        return {(each["cause"], each["effect"]): each["source"] for each in found["directions"]}

    by_map = sources(usual[0])
    assert by_map["Glucose", "Creatinine"] == "map"
    assert "yours" not in by_map.values()
    turned = sources(summary(f"{RUN} --arrow Creatinine,Glucose --before zeta"))
    assert turned["Creatinine", "Glucose"] == "yours"
    assert ("Glucose", "Creatinine") not in turned
    assert firm_bases("zeta") == {"yours"}
    assert "measurement preceded the outcome for zeta" in methods()


def test_a_graphs_hidden_causes_are_kept_and_what_the_data_deny_is_listed(capsys):
    Path("graph.txt").write_text(GRAPH)
    found = summary(f"{RUN} --knowledge graph.txt")
    links = pd.read_csv("out/graph.csv").query("reason == 'declared'")
    assert {"Ferritin", "Glucose"} in map(set, zip(links.variable, links.linked_to, strict=True))
    assert (firm_bases("Creatinine"), firm_bases("zeta")) == ({"yours"}, set())
    denied = [{each["first"], each["second"]} for each in found["map"]["graph_test"]["denied"]]
    assert {"Glucose", "Creatinine"} in denied
    denial = "(Glucose and Creatinine|Creatinine and Glucose) are related"
    assert re.search(denial, capsys.readouterr().out)
    assert re.search(denial, report())
    for words in ("1 latent variable (Diet)", "zeta ↔ Anemia", f"data denied {len(denied)} ("):
        assert words in methods()


def test_the_written_map_read_back_gives_the_same_causes(usual):
    first, _ = usual
    Path("usual").rename("out")
    again = summary(f"{RUN} --knowledge out/map.dagitty", out="again")
    assert again["roles"] == first["roles"]
    assert answers().cause.nunique() > 1
    assert answers("again").cause.fillna("").eq(answers().cause.fillna("")).mean() > 0.97


@pytest.mark.parametrize(
    ("graph", "given", "named"),
    [
        ("dag {\nFerritin -> Anemia\nMCV -> -> RDW\n}", "", ["Line 3"]),
        ("dag {\nFerritin -> Anemia\nZinc -> Anemia\n}", "", ["Line 3", "'Zinc'"]),
        ("dag { zeta -> Anemia }", "--no-arrow zeta,Anemia", ["'zeta' -> 'Anemia'"]),
        ("dag { zeta -> BUN }", "--arrow BUN,zeta", ["circle", "'zeta'", "'BUN'"]),
        ("", "--knowledge missing.txt", ["missing.txt"]),
        ("", "--arrow zeta,Zinc", ["'Zinc'"]),
        ("", "--arrow zeta", ["--arrow"]),
        ("", "--arrow zeta,Age", ["'zeta' -> 'Age'"]),
        ("", "--role zeta=symptom", ["'zeta'", "'symptom'"]),
        ("", "--role zeta=sign --role zeta=cause", ["'zeta'", "two roles"]),
        ("", "--role MCV=sign --arrow MCV,Anemia", ["'MCV'", "'Anemia'"]),
        ("", "--before MCV --arrow Anemia,MCV", ["'Anemia' -> 'MCV'"]),
        ("", "--match zeta=qwxz", ["'zeta'", "'qwxz'"]),
    ],
)
def test_bad_knowledge_is_refused_by_its_line_or_pair_and_nothing_is_written(
    graph, given, named, capsys
):
    if graph:
        Path("graph.txt").write_text(graph)
        given += " --knowledge graph.txt"
    assert main(f"{RUN} {given} --out out".split()) == 2
    error = capsys.readouterr().err
    assert [words for words in named if words not in error] == []
    assert not Path("out").exists()


def test_a_split_keeps_a_graph_that_names_the_column_of_the_split():
    anaemia().assign(wing=["east", "west"] * 245).to_csv("table.csv", index=False)
    Path("graph.txt").write_text("dag { wing -> Ferritin -> Anemia }")
    found = summary(f"{RUN} --knowledge graph.txt --split-by wing=west")
    assert found["validation"]["agreement"]["same"] > 0


def test_with_no_candidate_every_option_and_command_says_so(capsys):
    anaemia()[[*SIGNS_ONLY, "Anemia"]].to_csv("table.csv", index=False)
    anaemia(seed=1).to_csv("other.csv", index=False)
    for line, out in (
        (f"{RUN} --reruns 4 --check-order --split-random --include-rows", "out"),
        ("score out/analysis.eel other.csv", "scored"),
        ("validate out/analysis.eel other.csv --check-order", "checked"),
    ):
        assert main([*line.split(), "--out", out]) == 0
        said = capsys.readouterr().out
        assert "No candidate cause was measured" in said
        assert not re.search("can be read as a cause|measurements do not predict", said)
    assert set(pd.read_csv("scored/root_causes.csv").reason) == {"no_candidate"}
    assert "<h1>No candidate cause was measured" in report("checked")


def test_scoring_says_when_the_signs_of_an_unmeasured_cause_are_lacking(capsys):
    anaemia().drop(columns="Ferritin").to_csv("table.csv", index=False)
    anaemia(seed=1).drop(columns=["MCV", "RDW"]).to_csv("other.csv", index=False)
    assert summary(RUN)["not_in_table"] > 0
    for name in ("table.csv", "other.csv"):
        assert main(["score", "out/analysis.eel", name, "--out", f"from {name}"]) == 0
        assert ("may go unnoticed" in capsys.readouterr().out) == (name == "other.csv")


def test_the_liver_tables_tests_are_signs_and_no_candidate_was_measured(capsys):
    table = shared_table("indian_liver_patient.csv")
    found = summary("run --diagnosis Liver_Disease --disease 1", table)
    for text in (capsys.readouterr().out, " ".join(found["notes"]), report()):
        assert re.search(r"No candidate cause was measured\.[^.]*Total_Bilirubin, .* signs", text)
    assert "do not predict" not in found["trust"]["summary"]


def test_hba1c_is_never_the_cause_of_diabetes():
    files = [shared_table(f"nhanes_2021/{name}_L.xpt") for name in ("DEMO", "DIQ", "GHB")]
    found = summary("run --diagnosis DIQ010 --disease 1 --method refined", *files)
    assert found["roles"]["LBXGH"] == "criterion"
    assert "LBXGH" not in found["variables"]
