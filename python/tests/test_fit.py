"""`check`, `fit`, `load` and `compare`, and how they agree with the command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import COMMAND, EXAMPLES, MAP, command, spec_of, summary_bytes

import tweedfield


def test_a_frame_gives_the_commands_summary_and_each_reads_the_others_run(tmp_path, zips):
    policies = pd.read_csv(EXAMPLES / "policies.csv", dtype={"zip": str})
    policies.to_parquet(tmp_path / "policies.parquet")
    shutil.copy(EXAMPLES / "zips.csv", tmp_path)
    spec = tmp_path / "spec.toml"
    spec.write_text(
        (EXAMPLES / "spec.toml").read_text().replace("policies.csv", "policies.parquet")
    )
    command("fit", spec, "--out", tmp_path / "theirs")
    theirs = tweedfield.load(tmp_path / "theirs")
    for frame in [policies, pl.from_pandas(policies), pa.table(policies)]:
        ours = tweedfield.fit(spec, frame, locations=zips, out=tmp_path / "ours", force=True)
        assert ours.converged
        assert summary_bytes(ours) == summary_bytes(theirs)

    scores = tmp_path / "scores.parquet"
    command("predict", tmp_path / "ours", tmp_path / "policies.parquet", "--out", scores)
    pd.testing.assert_frame_equal(theirs.predict(policies), pd.read_parquet(scores))
    assert str(ours) == command("summary", tmp_path / "ours").rstrip()


def test_every_way_to_give_the_spec_and_the_tables_fits_alike(
    tmp_path, monkeypatch, policies, zips
):
    expected = summary_bytes(tweedfield.fit(spec_of(spatial=MAP), policies, locations=zips))
    (tmp_path / "in").mkdir()
    policies.to_parquet(tmp_path / "in/policies.parquet")
    zips.to_parquet(tmp_path / "in/zips.parquet")
    monkeypatch.chdir(tmp_path)
    text = """
        model.frequency = "risk + gender"
        sampler = { chains = 2, warmup = 30, draws = 40 }
        spatial = { location = "zip", lonlat = ["lon", "lat"], table = "zips.parquet" }
        [data]
        response = "payment"
        exposure = "exposure"
        claim_count = "claims"
    """
    Path("in/no-path.toml").write_text(text, encoding="utf-8-sig", newline="\r")
    Path("in/spec.toml").write_text(text + 'path = "policies.parquet"')
    with_paths = spec_of(spatial=MAP | {"table": Path("in/zips.parquet"), "decay": None})
    with_paths["data"]["path"] = "in/policies.parquet"
    with_paths["sampler"]["chains"] = np.int64(2)
    for spec, data, locations in [
        ("in/spec.toml", None, None),
        ("in/spec.toml", None, zips),
        ("in/no-path.toml", policies, None),
        (with_paths, None, None),
        (spec_of(spatial=MAP | {"table": zips}), Path("in/policies.parquet"), None),
    ]:
        assert summary_bytes(tweedfield.fit(spec, data, locations=locations)) == expected


def test_a_runs_own_spec_fits_again(run, policies, zips):
    assert summary_bytes(tweedfield.fit(run.spec, policies, locations=zips)) == summary_bytes(run)


def test_check_reports_the_data(policies):
    report = tweedfield.check(spec_of(), policies)
    assert report["rows_used"] == len(policies)
    levels = report.frame("factors").query("name == 'gender'")
    assert dict(zip(levels["level.name"], levels["rows"], strict=True)) == dict(
        policies.gender.value_counts()
    )
    assert "gender" in repr(report)


def test_compare_names_its_runs(tmp_path, policies):
    flat = tweedfield.fit(spec_of("1", holdout={}), policies, out=tmp_path / "flat")
    rated = tweedfield.fit(spec_of("driver_age + risk", holdout={}), policies)
    named = tweedfield.compare({"flat": flat, "rated": rated})
    runs = named.frame("runs").set_index("run")
    assert runs.loc["rated", "holdout.gini"] > runs.loc["flat", "holdout.gini"]
    assert "rated" in repr(named) and str(rated.folder) not in repr(named)
    listed = tweedfield.compare([tmp_path / "flat", rated])
    assert {own["run"] for own in listed["runs"]} == {str(tmp_path / "flat"), "run 2"}
    theirs = json.loads(command("compare", flat.folder, rated.folder, "--json"))
    assert [own["loo"] for own in theirs["runs"]] == [own["loo"] for own in named["runs"]]


def test_errors_come_by_kind(tmp_path, policies):
    def raises(kind, says, call, *arguments, **keywords):
        with pytest.raises(kind, match=says):
            call(*arguments, **keywords)

    fit = tweedfield.fit
    (tmp_path / "bad.toml").write_text("[data")
    raises(tweedfield.SpecError, "bad.toml", fit, tmp_path / "bad.toml", policies)
    raises(tweedfield.SpecError, "chains", fit, spec_of(sampler={"chain": 2}), policies)
    raises(tweedfield.SpecError, "sampler.draws", fit, spec_of(sampler={"draws": np.nan}), policies)
    raises(tweedfield.SpecError, "holdout.by", fit, spec_of(holdout={"by": object()}), policies)
    raises(tweedfield.DataError, "did you mean `gender`", fit, spec_of("gendre"), policies)
    raises(tweedfield.DataError, "absent.csv", fit, spec_of(), "absent.csv")
    raises(tweedfield.UsageError, "the data must be given", fit, spec_of())
    raises(tweedfield.UsageError, "force=True", fit, spec_of(), policies, out=tmp_path)
    raises(tweedfield.UsageError, "threads", fit, spec_of(), policies, threads=0)
    raises(tweedfield.UsageError, "frames", fit, spec_of(), policies, frames="numpy")
    raises(tweedfield.DamagedError, "run.json", tweedfield.load, tmp_path)
    raises(
        tweedfield.FileError, "bad.toml", fit, spec_of(), policies, out=tmp_path / "bad.toml/run"
    )
    raises(TypeError, "not Series", fit, spec_of(), policies.payment)
    raises(TypeError, "not ndarray", fit, spec_of(), policies.to_numpy())
    raises(TypeError, "not DataFrame", fit, policies, spec_of())


def test_warnings_come_from_the_callers_line(policies):
    with pytest.warns(tweedfield.ConvergenceWarning, match="too few draws") as caught:
        run = tweedfield.fit(spec_of(), policies)
    assert not run.converged
    assert {warning.filename for warning in caught} == {__file__}


def test_progress_goes_to_a_function_or_a_bar(policies, capsys):
    seen = []
    tweedfield.fit(spec_of(sampler={"draws": 2000}), policies, progress=seen.append)
    assert any(now.stage == "sampling" and now.planned == 2000 for now in seen)
    tweedfield.fit(spec_of(), policies)
    assert capsys.readouterr().err == ""
    tweedfield.fit(spec_of(), policies, progress=True)
    assert "writing the results" in capsys.readouterr().err


def test_the_command_gives_its_exit_status_and_does_not_load_pyarrow():
    assert command("--version").split() == ["tweedfield", tweedfield.__version__]
    assert subprocess.run([COMMAND, "summary", "absent"], check=False).returncode == 65
    code = "import sys, tweedfield.__main__; assert 'pyarrow' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_quick_fit_is_the_commands_and_says_what_it_cannot_do(tmp_path):
    run = tweedfield.fit(EXAMPLES / "spec.toml", quick=True)
    command("fit", EXAMPLES / "spec.toml", "--quick", "--out", tmp_path / "theirs")
    assert summary_bytes(run) == summary_bytes(tweedfield.load(tmp_path / "theirs"))
    assert run.converged and "Approximate" in str(run)
    assert run.describe(full=True) == command("summary", tmp_path / "theirs", "--full").rstrip()
    with pytest.raises(tweedfield.SpecError, match="the quick fit cannot do"):
        tweedfield.fit(spec_of(selection={}), EXAMPLES / "policies.csv", quick=True)
