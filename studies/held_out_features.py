"""The columns that glum's models are given, for every policy. Knots and scales are the fitted rows'."""

import numpy as np
import pandas as pd
from held_out_splits import Split
from real_portfolios import Array
from scipy.interpolate import BSpline
from scipy.linalg import cholesky, qr, solve_triangular
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

MAP_KNOTS = 80
RANGES_ACROSS_THE_MAP = 5


def natural_splines(values: Array, fitted: Array, freedom: int) -> Array:
    """The basis of `ns()` in R. A penalised fit depends on the basis, and not only on its span."""
    breaks = np.unique(np.quantile(fitted, np.arange(freedom + 1) / freedom))
    ends = breaks[[0, -1]]
    # The first B-spline is left out, as the intercept stands for it.
    splines = BSpline(np.pad(breaks, 3, mode="edge"), np.identity(len(breaks) + 2)[:, 1:], k=3)
    straight_at_ends = qr(splines.derivative(2)(ends).T)[0][:, 2:]
    nearest = values.clip(*ends)
    beyond = (values - nearest)[:, np.newaxis] * splines.derivative()(nearest)
    return np.asarray((splines(nearest) + beyond) @ straight_at_ends)


def main_terms(split: Split) -> pd.DataFrame:
    """Slopes, curves and small factors. A factor's commonest level is its base."""
    policies, terms = split.book.policies, split.book.terms
    fitted = policies[split.fitted]

    def scaled(name: str) -> pd.Series:
        return (policies[name] - fitted[name].mean()) / fitted[name].std()

    def indicators(name: str) -> pd.DataFrame:
        _, *others = fitted[name].value_counts().index
        levels = pd.Categorical(policies[name].where(policies[name].isin(others)), others)
        return pd.get_dummies(levels, prefix=name, dtype=float)

    def curve(name: str, freedom: int) -> pd.DataFrame:
        basis = natural_splines(policies[name].to_numpy(float), fitted[name].to_numpy(), freedom)
        return pd.DataFrame(basis).add_prefix(f"{name}_spline_")

    blocks = [scaled(name) for name in terms.slopes]
    blocks += [curve(name, freedom) for name, freedom in terms.curves.items()]
    blocks += [indicators(name) for name in terms.factors]
    if terms.slope_by_level:
        number, factor = terms.slope_by_level
        blocks.append(indicators(factor).mul(scaled(number), axis=0).add_suffix(f"_by_{number}"))
    return pd.concat(blocks, axis=1)


def large_factors(split: Split, with_region: bool) -> pd.DataFrame:
    terms = split.book.terms
    regions = [terms.region] if with_region and terms.region else []
    return split.book.policies[[*terms.many_levels, *regions]].astype("category")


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
