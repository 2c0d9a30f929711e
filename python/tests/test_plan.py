"""A plan that stands alone, whose tables are frames."""

import pickle

import numpy as np
import pandas as pd
import pytest

import tweedfield
from tweedfield import Plan

PREMIUM = {"fixed": 40, "variable": 0.2, "profit": 0.05, "minimum": 300}


@pytest.fixture
def book():
    rng = np.random.default_rng(1)
    columns = {"age": rng.integers(18, 70, 300), "zip": rng.choice(["01001", "01002"], 300)}
    return pd.DataFrame(columns, index=range(5, 305)).assign(exposure=0.5, loss=100.0, year=2025)


@pytest.fixture
def current():
    tables = {
        "age": pd.DataFrame({"age from": [18, 30], "relativity": [1.4, 1.0]}),
        "zip": pd.DataFrame({"zip": ["01001", "*"], "relativity": [1.2, 0.9]}),
    }
    return Plan(200, tables, premium=PREMIUM)


def premiums(book, base=200, young=1.4):
    rates = base * np.where(book.age < 30, young, 1) * np.where(book.zip == "01001", 1.2, 0.9)
    return np.maximum(300, (rates + 40) / 0.75)


def test_an_edit_of_a_frame_is_priced_saved_and_pickled(book, current, tmp_path):
    prices = current.predict(book, explain=True)
    assert prices.index.equals(book.index) and "age" in prices
    np.testing.assert_allclose(prices.premium, premiums(book), 1e-14)
    current.save(tmp_path, dialect="mysql")
    plan = Plan.load(tmp_path)
    assert plan.tables["zip"].zip.tolist() == ["01001", "*"]
    plan.tables["age"].loc[0, "relativity"] = 2.0
    plan.base_rate = 210
    plan.save(tmp_path)
    for own in (plan, Plan.load(tmp_path), pickle.loads(pickle.dumps(plan))):
        np.testing.assert_allclose(own.predict(book).premium, premiums(book, 210, 2), 1e-14)
    assert current.with_selections(tmp_path / "plan.xlsx").base_rate == 210
    plan.tables["age"].loc[1, "relativity"] = -1.0
    with pytest.raises(tweedfield.DataError, match=r"age.*positive number"):
        plan.predict(book)


def test_a_review_goes_from_the_current_plan_to_capped_prices(book, current):
    proposed = pickle.loads(pickle.dumps(current))
    proposed.tables["age"].loc[0, "relativity"] = 2.0
    balanced = proposed.rebalanced(current, book, change=0.03)
    assert balanced.predict(book).premium.sum() == pytest.approx(1.03 * premiums(book).sum())
    policies = proposed.dislocation(book, current, change=0.03, cap=(-0.05, 0.2)).policies
    assert policies.capped.sum() == pytest.approx(1.03 * policies.current.sum())
    assert policies.change.max() == pytest.approx(0.2)
    level = proposed.diff(current, book).frame("levels").iloc[0]
    assert (level.level, level.current, level.selected) == ("from 18", 1.4, 2.0)
    spec = {"data": {"response": "loss", "exposure": "exposure"}, "model": {"mean": "1"}}
    found = current.validate(spec, book, by="zip:year")
    assert found["loss_ratio"] == pytest.approx(200 / premiums(book).mean())
    assert found["by_period"]["levels"][0]["label"] == "2025"


def test_edited_tables_count_wherever_a_run_takes_them(run, policies):
    tables = run.tables()
    before = run.predict(policies).table_rate
    tables.base_rate *= 2
    tables.plan["extra"] = pd.DataFrame({"other": ["*"], "relativity": [1.5]})
    rows = policies.assign(other="x", now=before)
    np.testing.assert_allclose(run.predict(rows, tables=tables).table_rate, 3 * before)
    np.testing.assert_allclose(tables.to_plan().predict(rows).table_rate, 3 * before)
    found = run.dislocation(rows, plan_rate="now", tables=tables, keep_level=True)
    assert found["change"] == pytest.approx(2)


def test_a_dict_holds_a_variable_at_its_value(run, policies):
    level = policies.risk.iloc[0]
    wanted = run.predict(policies.assign(risk=level)).table_rate
    with pytest.warns(tweedfield.TweedfieldWarning, match="cost level"):
        held = run.predict(policies, hold={"risk": level}).table_rate
    with pytest.warns(tweedfield.TweedfieldWarning, match="cost level"):
        plan = run.tables(hold={"risk": level}).to_plan()
    np.testing.assert_allclose(held, wanted)
    np.testing.assert_allclose(plan.predict(policies.drop(columns="risk")).table_rate, wanted)
