"""The models of glum and LightGBM. Each fits a split, and returns what rates the held-out rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import glum
import lightgbm
import numpy as np
import pandas as pd
from held_out_features import large_factors, main_terms, smooth_map
from held_out_splits import Split
from numpy.typing import NDArray
from real_portfolios import Array

Rater: TypeAlias = Callable[[], Array]
Fold: TypeAlias = tuple[NDArray[np.intp], NDArray[np.intp]]

POISSON, TWEEDIE, GAMMA = 1.0, 1.5, 2.0
PENALTIES = np.geomspace(10**-0.5, 1e-4, 8)
NEARLY_FREE = 1e-4
TREES = {
    "objective": "tweedie",
    "tweedie_variance_power": TWEEDIE,
    "num_leaves": 6,
    "learning_rate": 0.04,
    "max_bin": 63,
    "bagging_freq": 1,
    "bagging_fraction": 0.7,
    "feature_fraction": 0.6,
    "cat_smooth": 100,
    "min_data_per_group": 500,
    "seed": 1,
    "verbose": -1,
}
MOST_TREES, PATIENCE = 1500, 40


def inner_folds(rows: int, count: int) -> list[Fold]:
    dealt, places = np.random.default_rng(0).integers(count, size=rows), np.arange(rows)
    return [(places[dealt != fold], places[dealt == fold]) for fold in range(count)]


@dataclass(frozen=True)
class Ratio:
    """What a model predicts: a total for each unit of weight, in the rows that it is fitted to."""

    power: float
    rows: NDArray[np.bool_]
    values: Array
    weights: Array

    @staticmethod
    def of(split: Split, power: float, totals: pd.Series, weights: pd.Series) -> "Ratio":
        rows = split.fitted & (weights.to_numpy() > 0)
        kept = weights.to_numpy(float)[rows]
        return Ratio(power, rows, totals.to_numpy(float)[rows] / kept, kept)


def rate(split: Split) -> Ratio:
    return Ratio.of(split, TWEEDIE, split.book.losses, split.book.exposures)


def frequency(split: Split) -> Ratio:
    return Ratio.of(split, POISSON, split.book.claims, split.book.exposures)


def severity(split: Split) -> Ratio:
    return Ratio.of(split, GAMMA, split.book.losses, split.book.claims)


def cross_validated(
    split: Split, ratio: Ratio, columns: pd.DataFrame, ridge: Array | None = None
) -> Rater:
    """The best of the ridges and elastic nets, or of the ridges with these weights, in 3 folds."""
    # The deviance has the response's units to the power 2 - p, and the penalty must keep up.
    unit = np.average(ratio.values, weights=ratio.weights) ** (2 - ratio.power)
    model = glum.GeneralizedLinearRegressorCV(
        family=glum.TweedieDistribution(ratio.power),
        link="log",
        alphas=unit * PENALTIES,
        l1_ratio=[0.0, 0.5] if ridge is None else [0.0],
        P2="identity" if ridge is None else ridge,
        cv=inner_folds(len(ratio.values), 3),
        max_iter=30,
        gradient_tol=unit / 1000,
        n_jobs=1,
    )
    model.fit(columns[ratio.rows], ratio.values, sample_weight=ratio.weights)
    return lambda: np.asarray(model.predict(columns[split.held]), float)


def product(first: Rater, second: Rater) -> Rater:
    return lambda: first() * second()


def all_terms(split: Split) -> pd.DataFrame:
    return main_terms(split).join(large_factors(split, with_region=True))


def plain(split: Split, _threads: int) -> Rater:
    """Without a penalty the large factors would only do harm, so they are left out."""
    columns, ratio = main_terms(split), rate(split)
    family = glum.TweedieDistribution(ratio.power)
    model = glum.GeneralizedLinearRegressor(alpha=1e-7, family=family, link="log")
    model.fit(columns[ratio.rows], ratio.values, sample_weight=ratio.weights)
    return lambda: np.asarray(model.predict(columns[split.held]), float)


def elastic_net(split: Split, _threads: int) -> Rater:
    return cross_validated(split, rate(split), all_terms(split))


def two_nets(split: Split, _threads: int) -> Rater:
    columns = all_terms(split)
    return product(*(cross_validated(split, of(split), columns) for of in (frequency, severity)))


def two_parts_with_map(split: Split, _threads: int) -> Rater:
    """The frequency's ridge acts on the map and the large factors, and spares the main terms."""
    spared = main_terms(split)
    columns = spared.join([large_factors(split, with_region=False), smooth_map(split)])
    ridge = np.where(columns.columns.isin(spared.columns), NEARLY_FREE, 1.0)
    return product(
        cross_validated(split, frequency(split), columns, ridge),
        cross_validated(split, severity(split), all_terms(split)),
    )


def boosted_trees(split: Split, threads: int) -> Rater:
    """Five folds choose the number of trees. Their models are averaged, and scaled to the losses."""
    book, ratio = split.book, rate(split)
    numbers = book.policies[[*book.terms.curves, *book.terms.slopes, *book.lonlat]]
    factors = book.policies[[*book.terms.factors, *book.terms.many_levels]].astype("category")
    columns, rows = numbers.join(factors), len(ratio.values)
    models = lightgbm.cv(
        TREES | {"min_data_in_leaf": max(rows // 200, 30), "num_threads": threads},
        lightgbm.Dataset(columns[ratio.rows], label=ratio.values, weight=ratio.weights),
        num_boost_round=MOST_TREES,
        folds=inner_folds(rows, 5),
        callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)],
        return_cvbooster=True,
    )["cvbooster"]

    def average(which: NDArray[np.bool_]) -> Array:
        each = models.predict(
            columns[which], num_iteration=models.best_iteration, num_threads=threads
        )
        return np.asarray(each, float).mean(axis=0)

    balance = float(ratio.weights @ ratio.values / (ratio.weights @ average(ratio.rows)))
    return lambda: balance * average(split.held)


@dataclass(frozen=True)
class Peer:
    title: str
    fit: Callable[[Split, int], Rater]


PEERS = {
    "glum_mle": Peer("glum, plain", plain),
    "glum_enet": Peer("glum, elastic net", elastic_net),
    "glum_fs": Peer("glum, two parts", two_nets),
    "glum_gam": Peer("glum, two parts and a map", two_parts_with_map),
    "lightgbm": Peer("LightGBM", boosted_trees),
}
