import pickle

import numpy as np
import polars as pl
import pytest
from conftest import MAP, spec_of, summary_bytes
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import tweedfield
from tweedfield import TweedfieldRegressor

QUICK = {"sampler": spec_of()["sampler"]}
FOLDS = KFold(3, shuffle=True, random_state=1)


@pytest.fixture
def parts(policies):
    return (
        policies.drop(columns=["payment", "exposure"]),
        policies.payment / policies.exposure,
        policies.exposure,
    )


def test_the_weight_is_the_exposure(parts, policies, zips):
    X, y, weights = parts
    spec = QUICK | {"data": {"claim_count": "claims"}, "spatial": MAP}
    model = TweedfieldRegressor("risk + gender", spec=spec, locations=zips).fit(X, y, weights)
    run = tweedfield.fit(spec_of(spatial=MAP), policies.assign(payment=y * weights), locations=zips)
    assert summary_bytes(model.run_) == summary_bytes(run)
    assert np.array_equal(model.predict(X[["zip", "gender", "risk"]]), run.predict(policies).rate)
    assert np.array_equal(model.predict(pl.from_pandas(X)), model.predict(X))
    assert spec["data"] == {"claim_count": "claims"}


def test_a_row_with_no_weight_is_left_out(parts):
    X, y, weights = parts
    is_kept = X.index % 3 > 0
    model = TweedfieldRegressor(mean="risk", spec=QUICK)
    weighted = clone(model).fit(X, y.where(is_kept), weights * is_kept)
    assert summary_bytes(weighted.run_) == summary_bytes(
        model.fit(X[is_kept], y[is_kept], weights[is_kept]).run_
    )


@pytest.mark.parametrize("sparse_threshold", [0, 1])
def test_in_a_pipeline_of_arrays(parts, sparse_threshold):
    X, y, weights = parts
    columns = make_column_transformer(
        (OneHotEncoder(drop="first"), ["risk", "driver_age"]),
        (StandardScaler(), ["car_age"]),
        sparse_threshold=sparse_threshold,
    )
    pipeline = make_pipeline(columns, TweedfieldRegressor(spec=QUICK))
    pipeline.fit(X, y, tweedfieldregressor__sample_weight=weights)
    assert pipeline.score(X, y, sample_weight=weights) > 0.02
    assert np.average(pipeline.predict(X), weights=weights) == pytest.approx(
        np.average(y, weights=weights), rel=0.1
    )


def test_cross_validation_in_other_processes_gives_the_same_scores(parts):
    X, y, weights = parts
    with config_context(enable_metadata_routing=True):
        model = TweedfieldRegressor("risk + driver_age", spec=QUICK, n_jobs=1)
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        here, there = [
            cross_val_score(model, X, y, cv=FOLDS, params={"sample_weight": weights}, n_jobs=jobs)
            for jobs in (1, 2)
        ]
    assert np.array_equal(here, there) and here.mean() > 0


def test_a_negative_n_jobs_leaves_cores_free_as_in_scikit_learn(parts):
    X, y, _ = parts
    one, few = (TweedfieldRegressor("risk", spec=QUICK, n_jobs=jobs) for jobs in (1, -1000))
    assert summary_bytes(few.fit(X, y).run_) == summary_bytes(one.fit(X, y).run_)


def test_a_grid_search_finds_the_signal(parts):
    X, y, _ = parts
    search = GridSearchCV(
        TweedfieldRegressor(spec=QUICK), {"frequency": ["1", "risk + driver_age"]}, cv=FOLDS
    )
    assert search.fit(X, y).best_params_ == {"frequency": "risk + driver_age"}


def test_clone_and_pickle(parts, zips):
    X, y, weights = parts
    model = TweedfieldRegressor(
        "risk", spec=QUICK | {"spatial": MAP}, locations=zips, random_state=5
    )
    expected = model.fit(X, y, weights).predict(X)
    fresh, stored = clone(model), pickle.dumps(model)
    del model
    assert np.array_equal(pickle.loads(stored).predict(X), expected)
    with pytest.raises(NotFittedError):
        fresh.predict(X)
    assert np.array_equal(fresh.fit(X, y, weights).predict(X), expected)
    assert not np.array_equal(
        fresh.set_params(random_state=6).fit(X, y, weights).predict(X), expected
    )


def test_mistakes_are_value_errors(parts):
    X, y, weights = parts
    model = TweedfieldRegressor("car_age", spec=QUICK)
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(X, y, weights[1:])
    with pytest.raises(ValueError, match="negative"):
        model.fit(X, y - 1)
    with pytest.raises(ValueError, match="data.response"):
        TweedfieldRegressor(spec={"data": {"response": "y"}}).fit(X, y)
    with pytest.raises(ValueError, match="position 1"):
        model.fit(X, y).predict(X[:2].assign(car_age=[1, np.nan]))
    with pytest.raises(ValueError, match="features"):
        TweedfieldRegressor(spec=QUICK).fit(X[["car_age"]].to_numpy(), y).predict(np.ones((2, 2)))


def test_an_array_after_a_frame_takes_the_frames_names(parts):
    X, y, weights = parts
    X = X[["risk", "car_age"]]
    model = TweedfieldRegressor("risk + car_age", spec=QUICK).fit(X, y, weights)
    with pytest.warns(UserWarning, match="valid feature names"):
        assert np.array_equal(model.predict(X.to_numpy()), model.predict(X))


def test_rows_of_no_weight_are_left_out_of_the_score(parts):
    X, y, weights = parts
    model = TweedfieldRegressor("risk", spec=QUICK).fit(X, y, weights)
    kept = X.index >= 10
    found = model.score(X.assign(risk=X.risk.where(kept)), y.where(kept), weights * kept)
    assert found == model.score(X[kept], y[kept], weights[kept])


def test_a_random_state_gives_each_fit_a_seed(parts):
    def seeds():
        model = TweedfieldRegressor("risk", spec=QUICK, random_state=np.random.RandomState(1))
        return [model.fit(*parts).run_.spec["sampler"]["seed"] for _ in range(2)]

    assert seeds() == seeds() and len(set(seeds())) == 2


def test_a_banded_plan_says_how_to_give_the_rows(parts):
    model = TweedfieldRegressor("risk + car_age", spec=QUICK).fit(*parts)
    for data in (None, parts[0]):
        with pytest.raises(tweedfield.DataError, match="TweedfieldRegressor.*sample_weight"):
            model.run_.tables(bands={"car_age": 3}, data=data)
    rows = model.rows(*parts)
    assert len(model.run_.tables(bands={"car_age": 3}, data=rows).plan["car_age"]) == 3
    assert model.run_.validate(rows, by="gender")["rows"] == len(rows)
