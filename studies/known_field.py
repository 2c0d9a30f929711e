"""How well σ² and φ_s can be estimated in the paper's pattern 1 when w is observed without error.

It uses quadrature and shares no code with the sampler. Run it with NumPy installed.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

SITES, FIELDS = 100, 500
VARIANCE, DECAY = 1.5, 3.0
# The paper's priors: σ⁻² ~ Gamma(2, 1) and φ_s ~ U(0, 30). The intercept's is flat.
SHAPE, RATE = 2.0, 1.0
DECAYS, VARIANCES = np.geomspace(0.05, 30, 100), np.geomspace(0.1, 100, 400)


def log_likelihood(distances: Array, field: Array, decay: float) -> Array:
    """For each of `VARIANCES`, with the intercept integrated out."""
    factor = np.linalg.cholesky(np.exp(-decay * distances))
    white, ones = np.linalg.solve(factor, np.column_stack([field, np.ones(SITES)])).T
    squares = white @ white - (white @ ones) ** 2 / (ones @ ones)
    log_determinant = 2 * np.log(np.diag(factor)).sum() + np.log(ones @ ones)
    return np.asarray(
        -(log_determinant + (SITES - 1) * np.log(VARIANCES) + squares / VARIANCES) / 2
    )


def median(grid: Array, masses: Array) -> float:
    return float(np.interp(0.5, (masses.cumsum() - masses / 2) / masses.sum(), grid))


def errors(random: np.random.Generator) -> list[float]:
    sites = random.random((SITES, 2))
    distances = np.linalg.norm(sites[:, None] - sites, axis=2)
    factor = np.linalg.cholesky(VARIANCE * np.exp(-DECAY * distances))
    field = factor @ random.normal(size=SITES)
    # Both grids are even on the log scale, so the priors are densities of the logs.
    prior = -SHAPE * np.log(VARIANCES) - RATE / VARIANCES
    joint = np.array([log_likelihood(distances, field, d) + prior + np.log(d) for d in DECAYS])
    masses = np.exp(joint - joint.max())
    given_decay = log_likelihood(distances, field, DECAY) + prior
    return [
        median(VARIANCES, masses.sum(axis=0)) - VARIANCE,
        median(DECAYS, masses.sum(axis=1)) - DECAY,
        median(VARIANCES, np.exp(given_decay - given_decay.max())) - VARIANCE,
    ]


def main() -> None:
    random = np.random.default_rng(1)
    squares = np.array([errors(random) for _ in range(FIELDS)]) ** 2
    for name, column in zip(["σ²", "φ_s", "σ², with φ_s known"], squares.T, strict=True):
        print(f"MSE of {name}: {column.mean():.3f} ± {column.std(ddof=1) / FIELDS**0.5:.3f}")


if __name__ == "__main__":
    main()
