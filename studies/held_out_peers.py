"""The models of glum, LightGBM and interpret. Each is tuned on a split's fitted rows alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import glum
import lightgbm
import numpy as np
import pandas as pd
from held_out_features import number_terms, smooth_map
from held_out_splits import Prediction, Split
from interpret.glassbox import ExplainableBoostingRegressor
from numpy.typing import NDArray
from real_portfolios import Array

Fold: TypeAlias = tuple[NDArray[np.intp], NDArray[np.intp]]

POISSON, TWEEDIE, GAMMA = 1.0, 1.5, 2.0
MANY_LEVELS = 100
SPARED_SHARE = 1 / 30
OBJECTIVES = {POISSON: ("poisson", 0.12), TWEEDIE: ("tweedie", 0.05), GAMMA: ("gamma", 0.03)}
"""Each with its learning rate."""
TREES = {
    "bagging_freq": 1,
    "bagging_fraction": 0.7,
    "feature_fraction": 0.7,
    "cat_smooth": 50,
    "force_row_wise": True,
    "num_threads": 1,
    "seed": 1,
    "verbose": -1,
}
MOST_TREES, PATIENCE = 2000, 40
MANY_ROWS = 150_000


def inner_folds(groups: NDArray[np.int64], count: int) -> list[Fold]:
    distinct, places = np.unique(groups, return_inverse=True)
    dealt = np.random.default_rng(0).integers(count, size=len(distinct))[places]
    return [(np.flatnonzero(dealt != own), np.flatnonzero(dealt == own)) for own in range(count)]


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

    def balanced(self, means: Array) -> Array:
        """Every policy's, scaled to the fitted total."""
        return np.asarray(means * (self.weights @ self.values) / (self.weights @ means[self.rows]))


Learner: TypeAlias = Callable[[Split, Ratio], Array]


def ridge(split: Split, ratio: Ratio) -> Array:
    """Three folds choose the penalty, and whether to spare all but the map and the large factors."""
    factors, of_map = split.book.factors(), smooth_map(split)
    columns = number_terms(split).join([of_map, factors])
    large = [name for name in factors if factors[name].nunique() > MANY_LEVELS]
    is_large = columns.columns.isin([*large, *of_map])
    mean = np.average(ratio.values, weights=ratio.weights)
    strongest, weakest = (10, 1e-3) if ratio.power == GAMMA else (10**-0.5, 1e-5)

    def tuned(share: float, **solver: Any) -> Any:
        return glum.GeneralizedLinearRegressorCV(
            family=glum.TweedieDistribution(ratio.power),
            link="log",
            alphas=np.geomspace(strongest, weakest, 10),
            l1_ratio=[0.0],
            P2=np.where(is_large, 1.0, share),
            cv=inner_folds(split.groups[ratio.rows], 3),
            gradient_tol=1e-4,
            n_jobs=1,
            **solver,
        ).fit(columns[ratio.rows], ratio.values / mean, sample_weight=ratio.weights)

    models = []
    for share in [1.0, SPARED_SHARE][: 1 + is_large.any()]:
        try:
            models.append(tuned(share, max_iter=30))
        except np.linalg.LinAlgError:  # Its Newton steps sometimes meet an indefinite Hessian.
            models.append(tuned(share, max_iter=300, solver="lbfgs"))
    best = min(models, key=lambda own: own.deviance_path_.mean(axis=0).min())
    return np.asarray(mean * best.predict(columns), float)


def boosted_trees(split: Split, ratio: Ratio) -> Array:
    """Four folds choose the number of trees and of their leaves. Their models are averaged."""
    columns, rows = split.book.variables(), len(ratio.values)
    data = lightgbm.Dataset(
        columns[ratio.rows], label=ratio.values, weight=ratio.weights, free_raw_data=False
    )
    objective, learning_rate = OBJECTIVES[ratio.power]
    leaf_rows = min(max(rows // 200, 30), 500 if ratio.power == POISSON else 2000)
    settings = TREES | {
        "objective": objective,
        "learning_rate": learning_rate,
        "min_data_in_leaf": leaf_rows,
    }

    def grown(leaves: int, folds: list[Fold]) -> tuple[float, int, Any]:
        found = lightgbm.cv(
            settings | {"num_leaves": leaves},
            data,
            num_boost_round=MOST_TREES,
            folds=folds,
            callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)],
            return_cvbooster=True,
        )
        return found[f"valid {objective}-mean"][-1], leaves, found["cvbooster"]

    folds = inner_folds(split.groups[ratio.rows], 4)
    if rows > MANY_ROWS:
        _, leaves, _ = min(grown(leaves, folds[:1]) for leaves in (6, 24))
        _, _, models = grown(leaves, folds)
    else:
        _, _, models = min(grown(leaves, folds) for leaves in (3, 8, 24))
    each = models.predict(columns, num_iteration=models.best_iteration, num_threads=1)
    return ratio.balanced(np.mean(each, axis=0))


def explainable_boosting(split: Split, ratio: Ratio) -> Array:
    """Boosted curves and ten pairs, which are tables too."""
    columns, factors = split.book.variables(), list(split.book.factors())
    columns[factors] = columns[factors].astype(str)
    model = ExplainableBoostingRegressor(
        objective="poisson_deviance",
        feature_types=["nominal" if name in factors else "continuous" for name in columns],
        interactions=10,
        max_bins=256,
        min_samples_leaf=50,
        learning_rate=0.06,
        max_rounds=1000,
        early_stopping_rounds=25,
        smoothing_rounds=50,
        interaction_smoothing_rounds=20,
        outer_bags=2,
        n_jobs=1,
        random_state=1,
    )
    model.fit(columns[ratio.rows], ratio.values, sample_weight=ratio.weights)
    return ratio.balanced(model.predict(columns))


def in_two_parts(of_frequency: Learner, of_severity: Learner) -> Callable[[Split], Prediction]:
    def predict(split: Split) -> Prediction:
        book = split.book
        frequency = of_frequency(split, Ratio.of(split, POISSON, book.claims, book.exposures))
        severity = of_severity(split, Ratio.of(split, GAMMA, book.losses, book.claims))
        return {"counts": frequency[split.held], "losses": (frequency * severity)[split.held]}

    return predict


def tweedie_trees(split: Split) -> Prediction:
    rate = Ratio.of(split, TWEEDIE, split.book.losses, split.book.exposures)
    return {"losses": boosted_trees(split, rate)[split.held]}


@dataclass(frozen=True)
class Peer:
    title: str
    predict: Callable[[Split], Prediction]


PEERS = {
    "glum": Peer("glum", in_two_parts(ridge, ridge)),
    "lgb_fs": Peer("LightGBM", in_two_parts(boosted_trees, boosted_trees)),
    "lgb_tweedie": Peer("LightGBM, Tweedie", tweedie_trees),
    "ebm": Peer("EBM", in_two_parts(explainable_boosting, ridge)),
}
