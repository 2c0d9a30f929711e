"""The columns that glum's models are given, for every policy. Knots and scales are the fitted rows'."""

import numpy as np
import pandas as pd
from held_out_splits import Split
from real_portfolios import Array
from scipy.interpolate import BSpline
from scipy.linalg import cholesky, qr, solve_triangular
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

SPLINE_FREEDOM = 6
MAP_KNOTS = 80
RANGES_ACROSS_THE_MAP = 5


def natural_splines(values: Array, fitted: Array) -> Array:
    """The basis of `ns()` in R. A penalised fit depends on the basis, and not only on its span."""
    # Many rows may share the least value, and would pull several knots onto it.
    inner = fitted[(fitted > fitted.min()) & (fitted < fitted.max())]
    knots = np.quantile(inner, np.arange(1, SPLINE_FREEDOM) / SPLINE_FREEDOM)
    breaks = np.unique([fitted.min(), *knots, fitted.max()])
    ends = breaks[[0, -1]]
    # The first B-spline is left out, as the intercept stands for it.
    splines = BSpline(np.pad(breaks, 3, mode="edge"), np.identity(len(breaks) + 2)[:, 1:], k=3)
    straight_at_ends = qr(splines.derivative(2)(ends).T)[0][:, 2:]
    return np.asarray(splines(values.clip(*ends)) @ straight_at_ends)


def number_terms(split: Split) -> pd.DataFrame:
    """Slopes and curves. A slope's column spreads about as much as a level's."""
    policies, terms = split.book.policies, split.book.terms

    def scaled(name: str) -> pd.Series:
        return (policies[name] - policies[name].mean()) / (2 * policies[name].std())

    def curve(name: str) -> pd.DataFrame:
        values = policies[name].to_numpy(float)
        basis = natural_splines(values, values[split.fitted])
        return pd.DataFrame(basis).add_prefix(f"{name}_spline_")

    blocks = [scaled(name) for name in terms.slopes] + [curve(name) for name in terms.curves]
    for factor, number in terms.slopes_by_level:
        levels = pd.get_dummies(policies[factor], prefix=f"{number}_in", dtype=float)
        blocks.append(levels.mul(scaled(number), axis=0))
    return pd.concat(blocks, axis=1)


def smooth_map(split: Split) -> pd.DataFrame:
    """Columns whose ridge is a low-rank exponential process. There are none without coordinates."""
    policies = split.book.policies
    if not split.book.lonlat:
        return pd.DataFrame(index=policies.index)
    lonlat = policies[split.book.lonlat].to_numpy(float)
    points = lonlat * [np.cos(np.radians(lonlat[:, 1].mean())), 1]
    clusters = KMeans(MAP_KNOTS, n_init=1, max_iter=10, random_state=0)
    knots = clusters.fit(points[split.fitted][::10]).cluster_centers_
    decay = RANGES_ACROSS_THE_MAP / (knots.max(axis=0) - knots.min(axis=0)).max()
    root = cholesky(np.exp(-decay * cdist(knots, knots)), lower=True)
    whitened = solve_triangular(root, np.exp(-decay * cdist(knots, points)), lower=True)
    return pd.DataFrame(whitened.T).add_prefix("map_")
