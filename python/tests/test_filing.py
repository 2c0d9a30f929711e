"""The indication, fairness, the filing, and the rest that the command line has."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import tweedfield

MODEL = {"frequency": "s(age) + occupation + fuel", "fixed": ["current/deductible.csv"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    spec = tweedfield.simulate(
        tmp_path_factory.mktemp("filing") / "book", "review", rows=5000, locations=6
    )
    text = spec.read_text().split("[model]")[0]
    spec.write_text(f"{text}[model]\nfrequency = '{MODEL['frequency']}'\nfixed = {MODEL['fixed']}")
    return spec.parent


@pytest.fixture(scope="module")
def quick(folder):
    return tweedfield.fit(folder / "spec.toml", quick=True, out=folder / "run")


def printed(*arguments):
    command = [sys.executable, "-m", "tweedfield", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_the_indication_and_fairness_are_those_of_the_commands(folder, quick):
    book, current = folder / "inforce.csv", folder / "current"
    found = quick.indication(pd.read_csv(book), tweedfield.Plan.load(current))
    expected = printed("indication", quick.folder, book, "--current", current)
    assert found["indicated_change"] == pytest.approx(expected["indicated_change"])
    fair = quick.fairness("sex")
    assert dict(fair) == printed("fairness", quick.folder, "--protected", "sex")
    assert list(fair.frame("groups").group) == ["female", "male"]
    assert "Adverse impact ratio" in fair._repr_html_()


def test_a_run_of_frames_is_filed_with_an_edited_plan(folder, tmp_path):
    rows, claims = (pd.read_csv(folder / f"{name}.csv") for name in ("policies", "claims"))
    spec = {
        "data": {"exposure": "exposure", "id": "policy_id", "start": "start", "end": "end"},
        "claims": {"date": "loss_date", "amount": "incurred", "unmatched": "drop"},
        "model": {"frequency": MODEL["frequency"]},
        "dictionary": {"fuel": "What the engine burns"},
    }
    run = tweedfield.fit(spec, rows, claims=claims, quick=True)
    book, current = pd.read_csv(folder / "inforce.csv"), folder / "current"
    plan = run.tables(current=current).to_plan().rebalanced(current, book, change=0.04)
    with pytest.raises(tweedfield.UsageError, match="rows in memory"):
        run.filing(book, current)
    given = {"data": rows, "claims": claims, "tables": plan, "folds": 2, "protected": "sex"}
    filing = run.filing(book, current, tmp_path / "filing.html", **given)
    assert filing["selected_change"] == pytest.approx(0.04, abs=1e-4)
    assert "What the engine burns" in filing.page.html and "(batches)" not in filing.page.html
    assert (tmp_path / "filing.xlsx").read_bytes() == filing.workbook
    assert "asks for a change of +4.0%" in repr(filing)


def test_one_variable_has_a_chart_and_the_draws_are_exported(quick, tmp_path):
    assert "s(age), against its mean" in quick.chart("age")._repr_html_()
    with pytest.raises(tweedfield.UsageError, match="no variable `height`"):
        quick.chart("height")
    quick.perils["PD"].export(tmp_path / "draws.csv", "csv")
    assert len(pd.read_csv(tmp_path / "draws.csv")) == 1000


def test_cross_validation_is_that_of_the_command(folder, tmp_path):
    spec = folder / "spec.toml"
    found = tweedfield.cross_validate(spec, folds=2, quick=True, draws=50)
    expected = printed(
        "cross-validate", spec, "--folds=2", "--quick", "--draws=50", "--out", tmp_path
    )
    assert found["specs"][0]["deviance"] == expected["specs"][0]["deviance"]
    rows = pd.DataFrame({"x": [0, 1] * 200, "y": [0, 3, 1, 9, 0, 0, 2, 7] * 50})
    specs = {name: {"data": {"response": "y"}, "model": {"mean": name}} for name in ("1", "x")}
    assert repr(tweedfield.cross_validate(specs, rows, folds=2, quick=True)).startswith(
        "On held-out rows, x predicts better than 1"
    )


def test_a_simulation_that_is_refused_says_why(folder):
    with pytest.raises(tweedfield.UsageError, match="is not empty"):
        tweedfield.simulate(folder)
