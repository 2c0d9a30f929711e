"""A space-time Tweedie posterior by expectation propagation, which shares no code with ours.

The data are the Queen Charlotte Sound Pacific cod tows of Fisheries and Oceans Canada, published as
`pcod` in the R package sdmTMB (https://github.com/pbs-assess/sdmTMB). The model is

    density ~ Tweedie(mu, exp(g0), xi),  log mu = b0 + b1 depth_scaled + b2 depth_scaled2 + w,
    Cov(w, w') = exp(-phi_s km) (sigma2 + sigma2_time rho^|years apart|),

with b and g0 ~ N(0, 1000^2), xi ~ U(1, 2), both standard deviations ~ Exp(1), rho ~ U(0, 1) and
phi_s ~ U(0.005, 0.5).

Given the six hyperparameters, expectation propagation (EP) on the dense covariance integrates out
b and w, and its evidence gets the pairwise correction of Opper, Paquet and Winther (2013, JMLR 14).
The hyperparameters are integrated by importance sampling on scrambled Sobol points. The `error`
column joins the standard error between scrambles with two allowances for EP's own error: the shift
that the correction makes, and 1% of the standard deviation.

Run it as `python3 cod_reference.py DATA.csv OUT.csv`. It takes about seven minutes on one core.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special, stats

Array: TypeAlias = NDArray[np.float64]

SEED = 2143
FLAT_SD, MIN_DECAY, MAX_DECAY = 1000.0, 0.005, 0.5
ROW_STEP, SERIES_TERMS = 20, 400
EP_TOLERANCE, EP_SWEEPS, EP_MEAN_STEPS, EP_STEP = 0.02, 50, 3, 0.9
PILOT_POINTS, SCRAMBLES, POINTS_PER_SCRAMBLE, PROPOSAL_DF = 64, 8, 64, 12
# In standard deviations. Exact HMC at the modal hyperparameters confirmed EP's means this closely.
EP_MEAN_ERROR = 0.01
NODES, NODE_WEIGHTS = special.roots_hermitenorm(40)
HYPERPARAMETER_NAMES = ["gamma[Intercept]", "xi", "sigma2", "sigma2_time", "rho", "phi_s"]
# A rough place and spread for the pilot, on the scale of `from_scores`. They affect only precision.
PILOT_CENTRE = np.array([2.05, -0.49, 0.94, 0.56, -1.3, -0.87])
PILOT_SPREAD = np.array([0.045, 0.045, 0.08, 0.06, 0.55, 0.07])


class Tows(NamedTuple):
    density: Array
    design: Array
    distance: Array
    years_apart: NDArray[np.int64]


class Hyperparameters(NamedTuple):
    log_dispersion: float
    xi: float
    sigma2: float
    sigma2_time: float
    rho: float
    phi_s: float


@dataclass
class Sites:
    """EP's stand-in for each tow's likelihood: exp(shift * log_mu - precision * log_mu^2 / 2)."""

    precision: Array
    shift: Array


class Tilted(NamedTuple):
    """Each tow's true likelihood times its leave-one-out (cavity) normal."""

    log_mass: Array
    mean: Array
    variance: Array
    skewness: Array
    excess_kurtosis: Array


class Conditional(NamedTuple):
    """The fit at fixed hyperparameters. The moments are of b1, b2 and the reported log mu."""

    log_evidence: float
    correction: float
    mean: Array
    variance: Array


def read_tows(path: Path) -> Tows:
    table = np.genfromtxt(path, delimiter=",", names=True)
    east, north, year = table["X"], table["Y"], table["year"].astype(np.int64)
    return Tows(
        table["density"],
        np.column_stack([np.ones(len(table)), table["depth_scaled"], table["depth_scaled2"]]),
        np.hypot(east[:, None] - east, north[:, None] - north),
        np.abs(year[:, None] - year),
    )


def from_scores(scores: Array) -> Hyperparameters:
    """All but g0 are normal scores of their priors, which keeps the posterior's tails light."""
    xi, _, _, rho, decay = special.ndtr(scores[1:])
    sigma2, sigma2_time = special.log_ndtr(-scores[2:4]) ** 2
    phi_s = MIN_DECAY + (MAX_DECAY - MIN_DECAY) * decay
    return Hyperparameters(scores[0], 1 + xi, sigma2, sigma2_time, rho, phi_s)


def log_prior(scores: Array) -> float:
    return float(-((scores[0] / FLAT_SD) ** 2 + scores[1:] @ scores[1:]) / 2)


def tweedie_log_kernel(density: Array, log_mu: Array, hyper: Hyperparameters) -> Array:
    """The part of the log density that depends on the mean."""
    xi = hyper.xi
    kernel = density * np.exp((1 - xi) * log_mu) / (1 - xi) - np.exp((2 - xi) * log_mu) / (2 - xi)
    return np.asarray(kernel / np.exp(hyper.log_dispersion))


def tweedie_log_series(density: Array, hyper: Hyperparameters) -> Array:
    """The rest of it: a sum over the Poisson count of gamma summands, and nothing at a zero."""
    xi, log_phi, positive = hyper.xi, hyper.log_dispersion, density > 0
    shape, count = (2 - xi) / (xi - 1), np.arange(1, SERIES_TERMS + 1)
    log_y = np.log(density[positive])
    log_base = shape * (log_y - np.log(xi - 1) - log_phi) - np.log(2 - xi) - log_phi
    terms = np.outer(log_base, count) - special.gammaln(count + 1) - special.gammaln(count * shape)
    log_sum = special.logsumexp(terms, axis=1)
    if np.any(terms[:, -1] > log_sum - 30):
        raise RuntimeError(f"the Tweedie series needs more terms at {hyper}")
    series = np.zeros_like(density)
    series[positive] = log_sum - log_y
    return series


def field_covariance(tows: Tows, hyper: Hyperparameters) -> Array:
    by_lag = hyper.sigma2 + hyper.sigma2_time * hyper.rho ** np.arange(tows.years_apart.max() + 1)
    return np.asarray(np.exp(-hyper.phi_s * tows.distance) * by_lag[tows.years_apart])


def first_sites(tows: Tows) -> Sites:
    precision = np.sqrt(tows.density + 1) / 10  # The Fisher information at xi = 1.5, phi = 10.
    return Sites(precision, precision * np.log1p(tows.density))


def tilt(tows: Tows, hyper: Hyperparameters, sites: Sites, mean: Array, variance: Array) -> Tilted:
    """Quadrature on EP's marginal rather than the cavity, which is too wide for a large catch."""
    log_mu = mean + np.sqrt(variance) * NODES[:, None]
    log_site = (sites.shift - sites.precision * log_mu / 2) * log_mu
    log_ratio = tweedie_log_kernel(tows.density, log_mu, hyper) - log_site
    peak = log_ratio.max(axis=0)
    weights = NODE_WEIGHTS[:, None] / NODE_WEIGHTS.sum() * np.exp(log_ratio - peak)
    mass = weights.sum(axis=0)
    weights /= mass
    tilted_mean = (weights * log_mu).sum(axis=0)
    deviation = log_mu - tilted_mean
    square = deviation**2
    second, third, fourth = ((weights * square * by).sum(axis=0) for by in (1, deviation, square))
    return Tilted(
        np.log(mass) + peak, tilted_mean, second, third / second**1.5, fourth / second**2 - 3
    )


def pairwise_correction(whitener: Array, tilted: Tilted) -> float:
    """The leading terms of log(true evidence / EP's), from the cumulants that EP leaves out."""
    inverse, _ = linalg.lapack.dlauum(whitener, lower=True)
    scale = 1 / np.sqrt(1 - inverse.diagonal())
    np.fill_diagonal(inverse, 0)
    correlation = -scale[:, None] * inverse * scale  # The lower triangle: each pair once.
    cube = correlation * correlation * correlation
    skewness, kurtosis = tilted.skewness, tilted.excess_kurtosis
    return float(skewness @ cube @ skewness / 6 + kurtosis @ (cube * correlation) @ kurtosis / 24)


def fit_conditional(tows: Tows, hyper: Hyperparameters, start: Sites) -> tuple[Conditional, Sites]:
    """Parallel EP, through I + S K S with S the root of the sites' precisions."""
    prior = field_covariance(tows, hyper) + FLAT_SD**2 * tows.design @ tows.design.T
    sites = Sites(start.precision.copy(), start.shift.copy())
    for _ in range(EP_SWEEPS):
        root = np.sqrt(sites.precision)
        scaled = root[:, None] * prior
        scaled *= root
        scaled[np.diag_indices_from(scaled)] += 1
        factor = linalg.cholesky(scaled.T, lower=True, overwrite_a=True, check_finite=False)
        whitener, _ = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)
        variance = (1 - np.einsum("ij,ij->j", whitener, whitener)) / sites.precision
        # Moving the shifts needs no new factor, so settle them before the precisions move.
        for step in range(EP_MEAN_STEPS):
            whitened = whitener @ (sites.shift / root)
            mean = (sites.shift - root * (whitened @ whitener)) / sites.precision
            tilted = tilt(tows, hyper, sites, mean, variance)
            if step < EP_MEAN_STEPS - 1:
                sites.shift += EP_STEP * (tilted.mean - mean) / variance
        mismatch = np.r_[(tilted.mean - mean) / np.sqrt(variance), tilted.variance / variance - 1]
        # The evidence is stationary in the sites, so its error is of the order of this squared.
        if np.abs(mismatch).max() < EP_TOLERANCE:
            break
        sites.precision += EP_STEP * (1 / tilted.variance - 1 / variance)
        sites.shift += EP_STEP * (tilted.mean / tilted.variance - mean / variance)
    else:
        raise RuntimeError(f"EP did not converge at {hyper}")

    log_evidence = (
        tweedie_log_series(tows.density, hyper).sum()
        + tilted.log_mass.sum()
        + np.log(whitener.diagonal()).sum()
        + (sites.shift @ (sites.shift / sites.precision) - whitened @ whitened) / 2
    )
    loadings = FLAT_SD**2 * (whitener @ (root[:, None] * tows.design[:, 1:]))
    conditional = Conditional(
        log_evidence,
        pairwise_correction(whitener, tilted),
        np.r_[whitened @ loadings, tilted.mean[::ROW_STEP]],
        np.r_[FLAT_SD**2 - (loadings**2).sum(axis=0), tilted.variance[::ROW_STEP]],
    )
    return conditional, sites


def fit_points(tows: Tows, points: Array) -> list[Conditional]:
    """Every fit starts from the sites of the points' centre, which saves most of the sweeps."""
    _, sites = fit_conditional(tows, from_scores(points.mean(axis=0)), first_sites(tows))
    return [fit_conditional(tows, from_scores(point), sites)[0] for point in points]


def log_posterior(points: Array, fits: list[Conditional]) -> Array:
    return np.array(
        [log_prior(p) + f.log_evidence + f.correction for p, f in zip(points, fits, strict=True)]
    )


def pilot_normal(tows: Tows, rng: np.random.Generator) -> tuple[Array, Array]:
    """The mean and covariance of the normal whose log best fits the log posterior's at a pilot."""
    size = len(PILOT_CENTRE)
    units = special.ndtri(stats.qmc.Sobol(size, rng=rng).random(PILOT_POINTS))
    points = PILOT_CENTRE + PILOT_SPREAD * units
    first, second = np.triu_indices(size)
    terms = np.column_stack([np.ones(PILOT_POINTS), units, units[:, first] * units[:, second]])
    coefficients = linalg.lstsq(terms, log_posterior(points, fit_points(tows, points)))[0]
    quadratic = np.zeros((size, size))
    quadratic[first, second] = coefficients[size + 1 :]
    covariance = linalg.inv(-quadratic - quadratic.T)
    centre = PILOT_CENTRE + PILOT_SPREAD * (covariance @ coefficients[1 : size + 1])
    return centre, covariance * np.outer(PILOT_SPREAD, PILOT_SPREAD)


def propose(centre: Array, covariance: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points, scramble by scramble, and their log density. The t tails keep the weights small."""
    scrambles = [stats.qmc.Sobol(len(centre), rng=rng) for _ in range(SCRAMBLES)]
    uniforms = np.vstack([scramble.random(POINTS_PER_SCRAMBLE) for scramble in scrambles])
    units = stats.t.ppf(uniforms, PROPOSAL_DF)
    points = centre + units @ linalg.cholesky(covariance)
    return points, stats.t.logpdf(units, PROPOSAL_DF).sum(axis=1)


def summarise(points: Array, log_weights: Array, fits: list[Conditional]) -> Array:
    """The mean, standard deviation and error of the hyperparameters, b1, b2 and log mu, by row."""
    hypers = np.array([from_scores(point) for point in points])
    means = np.hstack([hypers, [fit.mean for fit in fits]])
    variances = np.hstack([np.zeros_like(hypers), [fit.variance for fit in fits]])
    weights = special.softmax(log_weights)
    mean = weights @ means
    sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
    # The delta method for a ratio, with the scrambles as the independent replicates.
    by_scramble = (weights[:, None] * (means - mean)).reshape(SCRAMBLES, -1, len(mean)).sum(axis=1)
    sampling_error = np.sqrt(SCRAMBLES) * by_scramble.std(axis=0, ddof=1)
    uncorrected = special.softmax(log_weights - [fit.correction for fit in fits]) @ means
    ep_error = np.hypot(mean - uncorrected, EP_MEAN_ERROR * sd)
    return np.column_stack([mean, sd, np.hypot(sampling_error, ep_error)])


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the reference posterior of the cod model.")
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    tows, rng = read_tows(arguments.data), np.random.default_rng(SEED)
    points, log_proposal = propose(*pilot_normal(tows, rng), rng)
    fits = fit_points(tows, points)
    log_weights = log_posterior(points, fits) - log_proposal
    print(f"effective points: {1 / np.sum(special.softmax(log_weights) ** 2):.0f} of {len(points)}")
    names = [*HYPERPARAMETER_NAMES, "beta[depth_scaled]", "beta[depth_scaled2]"]
    names += [f"log_mu[{row}]" for row in range(0, len(tows.density), ROW_STEP)]
    lines = [
        f"{name},{mean:.6g},{sd:.5g},{error:.2g}\n"
        for name, (mean, sd, error) in zip(names, summarise(points, log_weights, fits), strict=True)
    ]
    arguments.out.write_text("name,mean,sd,error\n" + "".join(lines))


if __name__ == "__main__":
    main()
