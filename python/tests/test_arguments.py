"""No argument is passed over, and nothing is uploaded or copied that should not be."""

import gc
import pickle

import pandas as pd
import pytest
from conftest import MAP, spec_of

import tweedfield
from tweedfield._client import _write
from tweedfield._specs import Problem


@pytest.mark.parametrize(
    ("formula", "data", "used"),
    [
        ("risk", {"decimal": ".", "missing": [".", "ssn"], "on_invalid": "drop"}, {"risk"}),
        ("log(car_age + 1) + I(risk == 'ssn')", {}, {"car_age", "risk"}),
        ("RISK + offset(log(car_age + 1))", {}, {"car_age", "risk"}),
        (". - ssn - log - drop", {}, {"car_age", "risk"}),
    ],
)
def test_only_the_columns_that_a_fit_reads_are_uploaded(policies, zips, formula, data, used):
    roles = {"payment", "exposure", "claims", "zip"}
    frame = policies[[*roles, "risk", "car_age"]].assign(ssn="0", log=1, drop=2)
    spec = spec_of(formula, spatial=MAP)
    spec["data"] |= data
    problem = Problem(spec, frame, zips.assign(ssn="0"))
    folder = _write(problem, "spec").parent
    for table, expected in [("data", roles | used), ("spatial", {"zip", "lon", "lat"})]:
        sent = pd.read_parquet(folder / f"spec.{table}.parquet").dropna(axis=1, how="all")
        assert set(sent) == expected


def test_an_argument_that_cannot_be_used_is_refused(run, policies, zips):
    for call in [
        lambda: run.predict(policies, keep={"zip": "code"}),
        lambda: run.validate(policies, by={"zip": 3}),
        lambda: run.tables(bands={"car_age": 2.5}),
        lambda: run.tables(bands={"car_age": "4"}),
        lambda: tweedfield.Client("127.0.0.1:1").runs(label={"line": "motor"}),
    ]:
        with pytest.raises(TypeError):
            call()
    with pytest.raises(tweedfield.UsageError, match="no spatial effect"):
        tweedfield.fit(spec_of(), policies).predict(policies, locations=zips)


def test_pickled_tables_carry_their_files(run, policies):
    tables = run.tables(bands={"car_age": 3}, data=policies)
    expected = run.predict(policies, tables=tables).table_rate
    stored = pickle.dumps(tables)
    del tables
    gc.collect()
    copy = pickle.loads(stored)
    assert run.predict(policies, tables=copy).table_rate.equals(expected)
    assert (copy.folder / "plan.xlsx").is_file() and "3 bands" in run.report(tables=copy).html


def test_a_damaged_run_is_neither_read_nor_copied(run, tmp_path):
    copy = run.save(tmp_path / "run")
    file = copy.folder / "summary.csv"
    file.write_bytes(file.read_bytes().replace(b"1", b"2", 1))
    for call in (copy.summary, lambda: pickle.dumps(copy), lambda: copy.save(tmp_path / "other")):
        with pytest.raises(tweedfield.DamagedError, match=r"summary\.csv"):
            call()
