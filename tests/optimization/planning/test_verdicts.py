"""The verdict of each what-if case, and of the comparison."""

import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import olefin
from olefin.cli.commands import app
from olefin.optimization.planning import case_runner
from olefin.optimization.planning.journal import Journal
from tests.flowsheets.plants import TOY, description_of
from tests.harness import DATA
from tests.online.bench import save
from tests.optimization.planning.toy import CHANGES, HEADERS, READINGS, doubted

CASES = {
    "dear": {"prices.propane": 600},
    "idle": {"furnaces.F3.coke_thickness": "1 mm"},
    "hot": {"F1.outlet_temperature": "846 degC"},
    "flooded": {"fresh_ethane.crossover": "50 t/h"},
}


def graver(findings):
    return [finding.code for finding in findings if finding.severity in ("do_not_act", "caution")]


def test_each_case_has_its_own_verdict_and_spoils_no_other(toy, toy_state, tmp_path):
    study = olefin.what_if(toy, toy_state, CASES, optimize=False)
    assert study.cases["verdict"].tolist() == ["act", "caution", "caution", "do_not_act"]
    assert list(map(graver, study.cases["findings"])) == [
        [],
        ["idle_change"],
        ["breaks_limits"],
        ["no_answer"],
    ]
    assert study.verdict == "caution" and graver(study.findings) == ["unsolved_cases", "doubtful_cases"]
    listed = json.loads(study.to_json())["cases"][1]
    assert (listed["verdict"], listed["findings"][0]["code"]) == ("caution", "idle_change")
    study.write(tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["verdict"].tolist() == ["caution", *study.cases["verdict"]]
    assert olefin.what_if(toy, toy_state, {"dear": CASES["dear"]}).verdict == "act"
    assert olefin.what_if(toy, toy_state, {"flooded": CASES["flooded"]}).verdict == "do_not_act"


def test_a_state_in_doubt_puts_every_case_in_doubt(toy):
    state = olefin.reconcile(toy, READINGS | {"ETHANE": 11.0}, strategy="none")
    study = olefin.what_if(toy, state, {"dear": CASES["dear"]})
    assert (study.status, study.verdict, study.cases.loc["dear", "verdict"]) == (
        "ok",
        "do_not_act",
        "do_not_act",
    )
    assert study.findings[0].code == study.cases.loc["dear", "findings"][0].code == "poor_fit"


@pytest.mark.slow
def test_the_releases_resume_file_gives_its_cases_unsolved(plant, tmp_path, monkeypatch):
    record = shutil.copy(DATA / "released/two_cases.resume", tmp_path)
    cases = {"cheap propane": {"prices.propane": 420}, "dear ethane": {"prices.ethane": 400}}
    monkeypatch.delattr(case_runner.CaseRunner, "solve")
    monkeypatch.setattr(olefin, "__version__", "0.2.0")
    study = olefin.what_if(plant, None, cases, resume=record)
    assert study.cases["profit_per_hour"].tolist() == pytest.approx(
        [46751.31880105521, 34961.31880105521], rel=1e-14
    )
    with pytest.raises(olefin.InputError, match="table of cases has changed"):
        olefin.what_if(plant, None, {"dear ethane": {"prices.ethane": 401}}, resume=record)


def test_an_earlier_versions_cases_are_solved_again_and_a_later_ones_refused(toy, tmp_path, monkeypatch):
    def recorded(version):
        monkeypatch.setattr(olefin, "__version__", version)
        journal = Journal(tmp_path / "sweep.resume", toy, None, True, [])
        names = [name for name, _ in journal.resume()]
        journal.add(version, {})
        return names

    versions = ("0.1.0", "0.2.0", "0.10.0", "0.10.0")
    assert list(map(recorded, versions)) == [[], ["0.1.0"], [], ["0.10.0"]]
    with pytest.raises(olefin.InputError, match=r"olefin 0.10.0 began this sweep, but this is 0.9.0"):
        recorded("0.9.0")


def test_findings_and_solves_outlive_a_resume(toy, tmp_path, monkeypatch):
    record, cases = tmp_path / "sweep.resume", {"cheap propane": CASES["idle"], "hot": CASES["hot"]}
    first = olefin.what_if(toy, None, cases, optimize=False, resume=record)
    assert first.cases.loc["cheap propane", "change"] == pytest.approx(0, abs=1e-5)
    monkeypatch.delattr(case_runner.CaseRunner, "solve")
    again = olefin.what_if(toy, None, cases, optimize=False, resume=record)
    assert again.cases.equals(first.cases) and again.findings == first.findings
    assert "idle_change" in graver(again.cases.loc["cheap propane", "findings"])
    assert again.solves[0].iterations > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "reconcile plant.toml data.csv",
        "rto plant.toml data.csv",
        "what-if plant.toml cases.csv data.csv",
        "schedule line-up plant.toml data.csv",
        "schedule plan plant.toml data.csv --days 2",
    ],
)
def test_strict_exits_with_4(command, tmp_path, write, monkeypatch):
    coked = {"coking": {}, "furnace_defaults.metal_temperature_limit": "1200 degC"}
    save(tmp_path / "plant.toml", description_of(HEADERS[:2], TOY | CHANGES | coked))
    write("data.csv", "time,ETHANE\n2026-01-01T00:00,11")
    write("cases.csv", "name,prices.co2\na,5")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(olefin, "reconcile", lambda plant, *_, **__: doubted(plant))
    done = CliRunner().invoke(app, [*command.split(), "--strict", "--json"])
    answer = json.loads(done.stdout)
    assert (done.exit_code, answer["status"], answer["verdict"]) == (4, "ok", "do_not_act")
    if command.startswith("reconcile"):
        assert CliRunner().invoke(app, command.split()).exit_code == 0
