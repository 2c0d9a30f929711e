"""Books for the benchmarks of refitting, which `tweedfield simulate` has no design for."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DATA = '[data]\npath = "rows.parquet"\nresponse = "loss"\nexposure = "exposure"\n'
COUNTS = 'claim_count = "claims"\n'
MAP = '[spatial]\nlocation = "zip"\ntable = "zips.csv"\nxy = ["x", "y"]\n'


def _places(random: np.random.Generator, count: int, out: Path) -> NDArray[np.float64]:
    """Points in km, of which half are in towns. They are written to zips.csv."""
    points = random.uniform(0, [4000, 2000], (count, 2))
    towns = points[random.integers(0, 200, count // 2)]
    points[: count // 2] = towns + random.normal(0, 30, towns.shape)
    zips = pd.DataFrame({"zip": np.arange(count), "x": points[:, 0], "y": points[:, 1]})
    zips.to_csv(out / "zips.csv", index=False)
    return points


def _field(
    random: np.random.Generator, points: NDArray[np.float64], sd: float, range_km: float
) -> NDArray[np.float64]:
    """An exponential process, as a sum of waves whose frequencies are bivariate Cauchy."""
    waves = 500
    frequencies = random.normal(size=(2, waves)) / np.abs(random.normal(size=waves)) / range_km
    phases = points @ frequencies + random.uniform(0, 2 * np.pi, waves)
    return np.asarray(sd * np.sqrt(2 / waves) * np.cos(phases).sum(axis=1))


def _write(
    random: np.random.Generator, out: Path, rows: pd.DataFrame, log_frequency: NDArray[np.float64]
) -> None:
    exposure = random.integers(1, 13, len(rows)) / 12
    claims = random.poisson(exposure * np.exp(log_frequency))
    owners = np.repeat(np.arange(len(rows)), claims)
    loss = np.bincount(owners, random.lognormal(7, 1.1, len(owners)), len(rows)).round(2)
    rows.assign(exposure=exposure, claims=claims, loss=loss).to_parquet(out / "rows.parquet")


def large_book(out: Path) -> str:
    """5 million policies in 38,774 zips, with 8 smooths, 20 factors and 2 credibility terms."""
    random, count = np.random.default_rng(1), 5_000_000
    points = _places(random, 38_774, out)
    columns = {"zip": random.choice(len(points), count, p=random.dirichlet(np.ones(len(points))))}
    predictor = np.log(0.07) + _field(random, points, 0.25, 150)[columns["zip"]]
    for k in range(8):
        columns[f"number{k}"] = random.binomial(200, random.beta(3, 3, count)) // (1 + k % 4)
        predictor += 0.2 / (1 + k) * np.sin(columns[f"number{k}"] / 15)
    sizes = {f"factor{k}": 2 + k % 7 for k in range(20)} | {"make": 60, "agent": 600}
    for name, size in sizes.items():
        columns[name] = random.choice(size, count, p=random.dirichlet(np.full(size, 3)))
        predictor += random.normal(0, 0.08, size)[columns[name]]
    _write(random, out, pd.DataFrame(columns).astype("int32"), predictor)
    terms = [f"s(number{k})" for k in range(8)] + [f"C(factor{k})" for k in range(20)]
    formula = " + ".join([*terms, "(1 | make)", "(1 | agent)"])
    return f'{DATA}{COUNTS}[model]\nfrequency = "{formula}"\n{MAP}'


def many_smooths(out: Path) -> str:
    """20,000 policies with 40 smooths, of which two act, and a short chain of a fixed length."""
    random = np.random.default_rng(1)
    rows = pd.DataFrame({f"x{k}": random.normal(size=20_000).round(4) for k in range(40)})
    effects = 0.25 * np.sin(1.5 * rows["x0"]) + 0.12 * rows["x1"]
    _write(random, out, rows, np.log(0.1) + effects.to_numpy())
    formula = " + ".join(f"s({name})" for name in rows)
    sampler = "[sampler]\nchains = 1\nwarmup = 30\ndraws = 30\n"
    return f'{DATA}{COUNTS}[model]\nfrequency = "{formula}"\n{sampler}'


def one_row_a_cell(out: Path) -> str:
    """Tweedie losses at 3,000 locations in each of 10 years, under a map that drifts."""
    random, count, years = np.random.default_rng(1), 3000, 10
    persistence, index, dispersion = 0.4, 1.6, 0.6
    points = _places(random, count, out)
    lasting, drift = _field(random, points, 0.5, 300), [_field(random, points, 0.6, 300)]
    while len(drift) < years:
        fresh = _field(random, points, 0.6 * np.sqrt(1 - persistence**2), 300)
        drift.append(persistence * drift[-1] + fresh)
    x = random.normal(size=count * years)
    exposure = np.tile(random.lognormal(size=count), years)
    mean = np.exp((lasting + np.array(drift)).ravel() + 0.2 * x)
    p, q = 2 - index, index - 1
    claims = random.poisson(exposure * mean**p / (dispersion * p))
    loss = random.gamma(claims * p / q, dispersion * q * mean**q)
    year, location = np.divmod(np.arange(count * years), count)
    rows = {"zip": location, "year": 2010 + year, "x1": x, "exposure": exposure, "loss": loss}
    pd.DataFrame(rows).to_parquet(out / "rows.parquet")
    return f'{DATA}[model]\nmean = "x1"\n{MAP}time = "year"\n'
