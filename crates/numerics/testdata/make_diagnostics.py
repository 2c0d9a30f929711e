"""Write draws.csv and diagnostics.csv: awkward chains, and what ArviZ makes of them."""

import csv
from pathlib import Path
from typing import TypeAlias

import arviz as az
import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).parent
Draws: TypeAlias = NDArray[np.float64]


def autoregression(rng: np.random.Generator, rho: float, chains: int, draws: int) -> Draws:
    values = rng.normal(size=(chains, draws))
    for t in range(1, draws):
        values[:, t] = rho * values[:, t - 1] + np.sqrt(1 - rho**2) * values[:, t]
    return values


def cases() -> dict[str, Draws]:
    rng = np.random.default_rng(1)
    one_stuck = rng.normal(size=(4, 100))
    one_stuck[2] = 0.3
    return {
        "independent": rng.normal(size=(4, 200)),
        "correlated": autoregression(rng, 0.9, 4, 300),
        "antithetic": autoregression(rng, -0.6, 4, 200),
        "heavy_tailed": rng.standard_cauchy(size=(4, 150)),
        "odd_length": autoregression(rng, 0.5, 3, 101),
        "tied": rng.poisson(1.0, size=(4, 200)).astype(float),
        "binary": np.where(autoregression(rng, 0.8, 4, 200) > 0.5, 1.0, 0.0),
        "shifted": rng.normal(size=(2, 700)) + np.array([[0.0], [3.0]]),
        "scaled": rng.normal(size=(4, 200)) * np.array([[1.0], [1.0], [1.0], [5.0]]),
        "drifting": np.cumsum(rng.normal(size=(4, 150)), axis=1),
        "one_stuck": one_stuck,
        "all_stuck": np.repeat([[1.0], [2.0], [4.0], [8.0]], 40, axis=1),
        "constant": np.full((4, 40), 1.7),
        "short": rng.normal(size=(4, 6)),
    }


def main() -> None:
    with (
        open(HERE / "draws.csv", "w", newline="") as draws_file,
        open(HERE / "diagnostics.csv", "w", newline="") as results_file,
    ):
        draws = csv.writer(draws_file, lineterminator="\n")
        results = csv.writer(results_file, lineterminator="\n")
        results.writerow(["case", "r_hat", "ess_bulk", "ess_tail", "mcse_mean", "lower", "upper"])
        for name, exact in cases().items():
            values = exact.round(4)
            draws.writerows([name, *chain] for chain in values.tolist())
            figures = [
                az.rhat(values),
                az.ess(values, method="bulk"),
                az.ess(values, method="tail"),
                az.mcse(values, method="mean"),
                *az.hdi(values.ravel(), hdi_prob=0.95),
            ]
            results.writerow([name, *(np.asarray(figure).item() for figure in figures)])


if __name__ == "__main__":
    main()
