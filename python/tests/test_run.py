"""What is done with a finished run."""

import gc
import html
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import command, spec_of, summary_bytes

import tweedfield


def test_scores_come_back_in_the_callers_kind_of_frame_and_with_its_index(run, policies):
    rows = policies.sample(50, random_state=1).set_index(["marital", "driver_age"])
    scores = run.predict(rows, quantiles=np.array([0.99]), keep="deductible")
    assert scores.index.equals(rows.index)
    assert list(scores.deductible) == list(rows.deductible) and "total_q0.99" in scores
    plain = rows.reset_index()
    for frame, kind in [
        (pl.from_pandas(plain), pl.DataFrame),
        (pl.from_pandas(plain).lazy(), pl.DataFrame),
        (pa.table(plain), pa.Table),
    ]:
        other = run.predict(frame)
        assert isinstance(other, kind)
        assert np.array_equal(other["rate"].to_numpy(), scores.rate)
    assert isinstance(tweedfield.load(run.folder, frames="polars").summary(), pl.DataFrame)
    assert list(run.predict(policies[:0]).columns) == list(run.predict(policies[:1]).columns)


def test_an_awkward_row_is_told_of(run, policies):
    rows = policies[:3].assign(car_age=[1, np.nan, 3])
    with pytest.warns(tweedfield.TweedfieldWarning, match="car_age"):
        assert list(run.predict(rows).rate.isna()) == [False, True, False]
    rows = policies[:3].assign(risk="new")
    with pytest.raises(tweedfield.DataError, match='unseen_levels="base"'):
        run.predict(rows)
    assert set(run.predict(rows, unseen_levels="base").status) == {"base level"}
    place = pd.DataFrame({"zip": ["99999"], "lon": [-95.0], "lat": [40.1]})
    assert run.predict(policies[:3].assign(zip="99999"), locations=place).new_location.all()
    for keywords in [{"level": 2}, {"draws": -1}, {"unseen_levels": "drop"}, {"level": "wide"}]:
        with pytest.raises(tweedfield.UsageError, match=next(iter(keywords))):
            run.predict(policies, **keywords)


def test_the_summary_is_the_file(run):
    read = pd.read_csv(run.folder / "summary.csv")
    pd.testing.assert_frame_equal(
        run.summary().drop(columns="selected"), read.drop(columns="selected")
    )


def test_validation_is_the_commands(run, policies):
    figures = run.validate()
    assert dict(figures) == json.loads(command("validate", run.folder, "--json"))
    assert figures.frame("lift").actual.sum() == pytest.approx(figures["actual"])
    by = run.validate(policies.assign(old=500.0), by="marital", plan_rate="old")
    assert by["rows"] == figures["rows"] and by["plan"]
    assert "marital" in set(by.frame("by").factor)


def test_the_plans_frames_price_as_predict_does(run, policies, tmp_path):
    for options in [{}, {"by_territory": True, "groups": {"deductible": 2}}]:
        tables = run.tables(**options)
        price = pd.Series(tables.base_rate, index=policies.index)
        for name, table in tables.plan.items():
            column = table.columns[0] if table.columns[0] in policies else "zip"
            price *= policies[column].map(table.set_index(table.columns[0]).relativity)
            assert table.relativity.dtype == float, name
        assert np.allclose(price, run.predict(policies, tables=tables).table_rate, rtol=1e-6)
    assert set(tables) == {"relativities", "importance", "levels", "locations", "territories"}
    assert tables["locations"].location.iloc[0].startswith("0")
    assert tables["relativities"].base.dtype == bool

    banded = run.tables(tmp_path / "rates", bands={"car_age": np.array([3, 6])})
    assert len(banded.plan["car_age"]) == 3 and (tmp_path / "rates/plan.xlsx").exists()


def test_levels_that_look_like_something_else_stay_as_they_are(policies):
    levels = {"M": "=1+1", "F": "007"}
    policies["gender"] = policies.gender.map(levels).fillna("-x")
    tables = tweedfield.fit(spec_of(), policies).tables()
    assert set(tables.plan["gender"].gender) == set(policies.gender)


def test_the_report_shows_inline(run, tmp_path):
    report = run.report(
        tmp_path / "report.html", title='Motor <"June">', tables=run.tables(territories=2)
    )
    assert report.html == (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "(batches)" not in report.html
    inline = report._repr_html_()
    assert (
        inline.count("<") == 2
        and html.unescape(inline.split('srcdoc="')[1].split('"')[0]) == report.html
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_reads_the_draws(policies):
    import arviz

    # More levels than fit in one chunk of the export.
    run = tweedfield.fit(spec_of("risk + (1 | agent)"), policies.assign(agent=policies.index % 300))
    draws = run.draws()
    ours = run.summary().set_index("name")
    theirs = arviz.summary(draws, var_names=["frequency", "u_frequency"], round_to="none")
    assert len(theirs) > 300
    assert np.allclose(theirs["mean"], ours.loc[theirs.index, "mean"], atol=1e-6)
    assert "u_frequency" not in run.draws(effects=False).posterior


def test_a_temporary_run_can_be_saved_or_pickled_and_then_goes(policies, tmp_path):
    run = tweedfield.fit(spec_of(), policies)
    folder, expected = run.folder, run.predict(policies)
    saved, pickled = run.save(tmp_path / "run"), pickle.dumps(run)
    del run
    gc.collect()
    assert not folder.exists()
    for copy in [saved, pickle.loads(pickled)]:
        pd.testing.assert_frame_equal(copy.predict(policies), expected)


def test_a_run_whose_folder_was_fitted_again_says_so(policies, tmp_path):
    old = tweedfield.fit(spec_of(), policies, out=tmp_path)
    before = summary_bytes(old)
    assert (
        summary_bytes(tweedfield.fit(spec_of("risk"), policies, out=tmp_path, force=True)) != before
    )
    with pytest.raises(tweedfield.UsageError, match="replaced"):
        old.summary()


def test_a_save_that_fails_is_a_file_error(run, tmp_path):
    (tmp_path / "file").touch()
    for save in [run.save, tweedfield.Report("").save]:
        with pytest.raises(tweedfield.FileError, match="cannot write .*file/out"):
            save(tmp_path / "file/out")


def test_a_report_takes_its_tables_only_as_a_result(run):
    with pytest.raises(TypeError, match="`tables` is a result"):
        run.report(tables="a/folder")
