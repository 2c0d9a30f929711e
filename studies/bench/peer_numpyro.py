"""NumPyro's NUTS on M4 without exposure: peer_numpyro.py SPEC. Prints one line of JSON.

The model is written to suit NUTS. ζ and σ_u² are integrated out, the field is centred on the
intercept, and the series runs on the rows with a loss alone, each as long as it needs to be. The
clock runs from reading the data to the last draw, with one chain on each core.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import peer_data
from jax.scipy.special import gammaln, logsumexp
from numpy.typing import NDArray
from numpyro.infer import MCMC, NUTS, init_to_value

WARMUP, DRAWS = 300, 500
SPIKE, SLAB_SHAPE, SLAB_RATE = 5e-4, 2.0, 1.0
# Rows whose series have like lengths, and the length that serves them.
Buckets = list[tuple[NDArray[np.intp], int]]


def pilot(data: peer_data.Data) -> tuple[peer_data.Array, peer_data.Array, peer_data.Array]:
    """β, γ and w by a few rounds of scoring at ξ = 1.5, to start the chains and size the series."""
    x, y, at = data.design, data.response, data.location
    beta, gamma, field = np.zeros(x.shape[1]), np.zeros(x.shape[1]), np.zeros(len(data.points))
    beta[0] = np.log(y.mean())
    for _ in range(20):
        root, phi = np.exp((x @ beta + field[at]) / 2), np.exp(x @ gamma)
        score, weight = (y / root - root) / phi, root / phi
        field += np.clip((np.bincount(at, score) - field) / (np.bincount(at, weight) + 1), -1, 1)
        root = np.exp((x @ beta + field[at]) / 2)
        beta += np.linalg.solve(x.T @ (x * (root / phi)[:, None]), x.T @ ((y / root - root) / phi))
        deviance = 4 * (np.sqrt(y) - root) ** 2 / root
        gamma += np.clip(np.linalg.solve(x.T @ x, x.T @ (deviance / phi - 1)), -0.5, 0.5)
    return beta, gamma, field


def size_series(data: peer_data.Data, gamma: peer_data.Array) -> Buckets:
    peak = 2 * np.sqrt(data.response) / np.exp(data.design @ gamma)
    needed = np.where(data.response > 0, 1.2 * peak + 5 * np.sqrt(peak) + 5, 0)
    lengths = np.ceil(1.5 ** np.ceil(np.log(np.maximum(needed, 1)) / np.log(1.5))).astype(int)
    return [(np.flatnonzero(lengths == n), int(n)) for n in np.unique(lengths[needed > 0])]


def slopes(name: str, count: int) -> Any:
    alpha = numpyro.sample(f"alpha_{name}", dist.Uniform(0, 1))
    scales = jnp.sqrt(jnp.array([SPIKE, 1.0]) * SLAB_RATE / SLAB_SHAPE)
    mixture = dist.MixtureSameFamily(
        dist.Categorical(jnp.array([1 - alpha, alpha])), dist.StudentT(2 * SLAB_SHAPE, 0, scales)
    )
    return numpyro.sample(name, mixture.expand([count]).to_event(1))


def model(data: peer_data.Data, buckets: Buckets) -> None:
    spatial, x, y = data.spec["spatial"], data.design[:, 1:], data.response
    distances = np.linalg.norm(data.points[:, None] - data.points[None], axis=-1)
    prior = spatial["variance_prior"]
    sigma2 = numpyro.sample("sigma2", dist.InverseGamma(prior["shape"], prior["rate"]))
    decay = numpyro.sample("phi_s", dist.Uniform(*spatial["decay"]))
    covariance = sigma2 * (jnp.exp(-decay * distances) + 1e-8 * np.eye(len(distances)))
    beta0 = numpyro.sample("beta0", dist.Normal(0, 1000))
    level = numpyro.sample("level", dist.MultivariateNormal(beta0, covariance))
    numpyro.deterministic("intercept", level.mean())
    numpyro.deterministic("w", level - level.mean())
    log_mu = x @ slopes("beta", x.shape[1]) + level[data.location]
    log_phi = x @ slopes("gamma", x.shape[1]) + numpyro.sample("gamma0", dist.Normal(0, 1000))
    xi = numpyro.sample("xi", dist.Uniform(1, 2))

    p, q = 2 - xi, xi - 1
    total = -jnp.sum(jnp.exp(p * log_mu - log_phi) / p + y * jnp.exp(-q * log_mu - log_phi) / q)
    for rows, length in buckets:
        j = np.arange(1.0, length + 1)
        log_s = p / q * (np.log(y[rows]) - jnp.log(q)) - log_phi[rows] / q - jnp.log(p)
        total += logsumexp(log_s[:, None] * j - gammaln(j + 1) - gammaln(j * p / q), axis=1).sum()
    numpyro.factor("likelihood", total)


def main() -> None:
    chains = len(os.sched_getaffinity(0))
    numpyro.set_host_device_count(chains)
    numpyro.enable_x64()
    started = time.perf_counter()
    data = peer_data.read(Path(sys.argv[1]))
    beta, gamma, field = pilot(data)
    start = {"beta0": beta[0], "level": beta[0] + field, "beta": beta[1:], "xi": 1.5}
    start |= {"gamma0": gamma[0], "gamma": gamma[1:]}
    buckets = size_series(data, gamma)
    kernel = NUTS(lambda: model(data, buckets), init_strategy=init_to_value(values=start))
    sampler = MCMC(
        kernel, num_warmup=WARMUP, num_samples=DRAWS, num_chains=chains, progress_bar=False
    )
    sampler.run(jax.random.PRNGKey(1))
    samples = sampler.get_samples(group_by_chain=True)
    reported = ["intercept", "beta", "gamma0", "gamma", "xi", "sigma2", "phi_s", "w"]
    draws = {name: np.asarray(samples[name]) for name in reported}
    seconds = time.perf_counter() - started
    least = min(float(sizes.min()) for sizes in arviz.ess(draws).values())
    print(json.dumps({"seconds": seconds, "least_ess": least, "xi": float(draws["xi"].mean())}))


if __name__ == "__main__":
    main()
