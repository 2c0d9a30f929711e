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
    owners: NDArray[np.intp] = np.repeat(np.arange(len(rows)), claims)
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


def _related_variables(random: np.random.Generator, rows: int, count: int) -> pd.DataFrame:
    """Whole numbers, skewed amounts and factors, which all follow two hidden traits."""
    traits, columns = random.normal(size=(rows, 2)), {}
    for k in range(count):
        score = traits @ random.normal(0, 0.5, 2) + random.normal(size=rows)
        if k % 5 == 0:
            columns[f"number{k}"] = (45 + 12 * score).clip(18, 90).round()
        elif k % 5 == 1:
            columns[f"amount{k}"] = np.exp(9 + 0.6 * score).round()
        else:
            edges = np.sort(random.normal(0, 0.8, 1 + k % 7))
            names = [f"level {at}" for at in range(len(edges) + 1)]
            columns[f"factor{k}"] = pd.Categorical.from_codes(np.digitize(score, edges), names)
    return pd.DataFrame(columns)


def _own_effects(random: np.random.Generator, rows: pd.DataFrame, sd: float) -> NDArray[np.float64]:
    """A curve or some levels for each variable, and nothing for any two together."""
    total = np.zeros(len(rows))
    for name in rows:
        if name.startswith("factor"):
            total += random.normal(0, sd, 8)[rows[name].cat.codes]
        else:
            ranks = rows[name].rank(pct=True).to_numpy()
            total += sd * (random.normal(0, 2) * np.exp(-6 * ranks) + np.sin(3 * ranks))
    return total - total.mean()


def _plain_spec(rows: pd.DataFrame) -> str:
    terms = (name if name.startswith("factor") else f"s({name})" for name in rows)
    return f'{DATA}{COUNTS}[model]\nfrequency = "{" + ".join(terms)}"\n'


def wide_book(out: Path, count: int) -> str:
    """So many policies with 50 variables, of which three pairs interact."""
    rows = _related_variables(np.random.default_rng(1), 1_000_000, 50).head(count)
    random = np.random.default_rng(2)
    predictor = np.log(0.12) + _own_effects(random, rows, 0.07)
    is_young = rows["number0"] < 30
    predictor += 0.5 * (is_young & (rows["amount1"] > 10_000))
    predictor += 0.4 * (is_young & (rows["factor7"] == "level 0"))
    predictor += 0.3 * ((rows["number5"] > 55) & (rows["number10"] < 40))
    _write(random, out, rows, predictor.to_numpy())
    return _plain_spec(rows)


def additive_book(out: Path, seed: int) -> str:
    """60,000 policies with ten variables and no interaction. Counts are overdispersed, and sizes Pareto."""
    random = np.random.default_rng(seed)
    rows = _related_variables(random, 60_000, 10)
    exposure = random.integers(1, 13, len(rows)) / 12
    frequency = 0.15 * np.exp(_own_effects(random, rows, 0.2)) * random.gamma(2, 0.5, len(rows))
    claims = random.poisson(exposure * frequency)
    owners: NDArray[np.intp] = np.repeat(np.arange(len(rows)), claims)
    sizes = 1000 * np.exp(_own_effects(random, rows, 0.08))[owners]
    loss = np.bincount(owners, sizes * (0.05 + random.pareto(2.2, len(owners))), len(rows))
    rows.assign(exposure=exposure, claims=claims, loss=loss).to_parquet(out / "rows.parquet")
    return _plain_spec(rows)
