"""Writes cases.json: what scikit-learn, ArviZ and SciPy give for seeded inputs.

Made with scikit-learn 1.9.1, ArviZ 0.23.4 and SciPy 1.17.1.
"""

import json
from pathlib import Path
from typing import Any

import arviz
import numpy as np
from scipy import stats
from sklearn.metrics import mean_tweedie_deviance

RNG = np.random.default_rng(1)


def deviance(index: float) -> list[Any]:
    means = RNG.lognormal(4, 1, 20).round(2)
    observed = (RNG.gamma(0.7, 400, 20) * (RNG.random(20) < 0.4)).round(2)
    weights = RNG.uniform(0.05, 1, 20).round(2)
    expected = mean_tweedie_deviance(observed, means, sample_weight=weights, power=index)
    return [index, observed.tolist(), means.tolist(), weights.tolist(), expected]


def loo(draws: int, repeats: int) -> dict[str, Any]:
    """Rows from harmless to dominant. Repeated draws stand for a sampler's rejections."""
    centre: np.ndarray = np.repeat(RNG.normal(size=draws // repeats), repeats)
    rows = [(0.0, 0.02), (1.0, 0.1), (-2.0, 0.3), (3.0, 0.6), (0.0, 1.0), (9.0, 1.5)]
    log_density = np.array([stats.norm.logpdf(y, sd * centre) for y, sd in rows]).round(6)
    data = arviz.from_dict(log_likelihood={"y": log_density.T[None]})
    result = arviz.loo(data, pointwise=True, reff=1.0)
    return {
        "log_density": log_density.tolist(),
        "loo": result.loo_i.values.tolist(),
        "pareto_k": result.pareto_k.values.tolist(),
        "loo_se": result.se,
        "waic": arviz.waic(data, pointwise=True).waic_i.values.tolist(),
    }


def distribution(claims: float, shape: float, deviations: float) -> list[float]:
    """P(Y <= total) for a total with mean 1."""
    total = float(np.exp(deviations * min(1.5, np.sqrt((1 + 1 / shape) / claims))))
    counts = np.arange(1, 2 * claims + 200)
    below = stats.gamma.cdf(total * claims * shape, counts * shape)
    return [claims, shape, total, np.exp(-claims) + stats.poisson.pmf(counts, claims) @ below]


def main() -> None:
    cases = {
        "deviance": [deviance(index) for index in (1.05, 1.5, 1.667, 1.95)],
        "loo": [loo(100, 1), loo(400, 2)],
        "distribution": [
            distribution(claims, shape, deviations)
            for claims in (0.05, 2.0, 40.0, 150.0, 3000.0, 100000.0)
            for shape in (0.05, 0.5, 3.0, 40.0)
            for deviations in (-2.0, 0.3, 3.0)
        ],
    }
    Path(__file__).with_name("cases.json").write_text(json.dumps(cases) + "\n")


if __name__ == "__main__":
    main()
