"""A review from frames of policy terms and of claims."""

import pickle
from types import SimpleNamespace

import pandas as pd
import pytest
from conftest import summary_bytes

import tweedfield
from tweedfield._client import _write
from tweedfield._fit import warned_of
from tweedfield._specs import Problem


def test_frames_and_plans_give_the_fit_of_their_files(book, review):
    run, spec = tweedfield.fit(**review), review["spec"]
    spec["data"]["path"], spec["claims"]["path"] = book / "policies.csv", book / "claims.csv"
    spec["model"]["fixed"] = [book / "current/deductible.csv"]
    spec["perils"]["GLASS"]["complement"] = book / "current"
    assert summary_bytes(run) == summary_bytes(tweedfield.fit(spec))


def test_a_run_with_perils_is_scored_judged_tabulated_and_copied(book, review, tmp_path):
    run = tweedfield.fit(**review)
    renewals = pd.read_csv(book / "inforce.csv").drop(columns="sex")
    scores = run.predict(renewals)
    assert list(run.perils) == list(run.summary().peril.unique()) == ["BI", "GLASS", "PD"]
    each = sum(own.predict(renewals).rate for own in run.perils.values())
    assert scores.rate.tolist() == pytest.approx(each.tolist())
    for copy in [run.save(tmp_path / "copy"), pickle.loads(pickle.dumps(run))]:
        assert copy.predict(renewals).equals(scores)

    tables = run.tables()
    assert tables.to_plan().predict(renewals).table_rate.equals(scores.table_rate)
    assert set(tables["complement"].peril) == {"GLASS"}
    assert run.tables(one_table=True).plan["deductible"].relativity.tolist() == [1.1, 1, 0.85, 0.7]
    rows, claims = review["data"], review["claims"]
    judged = run.validate(rows, claims=claims, all_rows=True)
    assert judged["actual"] == pytest.approx(tweedfield.check(**review)["total_response"])
    monitored = tables.to_plan().validate(review["spec"], rows, claims=claims)
    assert monitored["actual"] == pytest.approx(judged["actual"])
    assert "GLASS" in str(run.report(data=rows, claims=claims).html)
    assert run.perils["PD"].draws().posterior.sizes["draw"] == 40
    with pytest.raises(tweedfield.UsageError, match="run.perils"):
        run.draws()
    with pytest.raises(tweedfield.UsageError, match="`claims` needs `data`"):
        run.validate(claims=claims)


def test_one_peril_that_has_not_converged_gives_the_warning_for_that():
    with pytest.warns(tweedfield.ConvergenceWarning):
        warned_of(SimpleNamespace(warnings=["for BI and PD, the chains have not converged"]))


def test_a_spec_file_takes_a_frame_of_claims(book, review):
    figures = tweedfield.check(book / "spec.toml", claims=review["claims"][:200])
    assert figures["reconciliation"][0]["claims"] == 200


def test_only_the_columns_that_the_review_reads_are_uploaded(review):
    problem = Problem(review["spec"], review["data"], claims=review["claims"].assign(claimant="x"))
    folder = _write(problem, "spec").parent
    sent = {
        table: set(pd.read_parquet(folder / f"spec.{table}.parquet").dropna(axis=1, how="all"))
        for table in ("data", "claims")
    }
    assert sent["claims"] == {"policy_id", "loss_date", "incurred", "peril"}
    assert set(review["data"]) - sent["data"] == {
        "occupation",
        "make",
        "power",
        "veh_age",
        "colour",
    }
