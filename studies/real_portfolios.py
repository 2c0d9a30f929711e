"""The public portfolios that `real_losses.py` studies, their models, and fits of them."""

import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
NOT_CONVERGED = 3
TARGET = Path(__file__).resolve().parents[1] / "target"
BINARY = TARGET / "release" / "tweedfield"


def call(binary: Path, folder: Path, *arguments: str) -> bool:
    """Runs the binary in `folder`. The result is false only for a fit that did not converge."""
    command: list[str | Path] = [binary, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode not in (0, NOT_CONVERGED):
        raise RuntimeError(f"`tweedfield {' '.join(arguments)}` failed:\n{done.stderr[-2000:]}")
    return done.returncode == 0


def tweedie_deviances(losses: pd.Series, exposures: pd.Series, rates: Array) -> Array:
    """Each row's Tweedie deviance at the power 1.5, weighted by its exposure."""
    exposure = exposures.to_numpy(float)
    actual = losses.to_numpy(float) / exposure
    return np.asarray(4 * exposure * (np.sqrt(actual) - np.sqrt(rates)) ** 2 / np.sqrt(rates))


@dataclass(frozen=True)
class Portfolio:
    name: str
    response: str
    exposure: str
    claims: str
    location: str
    lonlat: tuple[str, str]
    terms: str

    def read(self, folder: Path) -> pd.DataFrame:
        return pd.read_csv(folder / f"{self.name}.csv.gz", dtype={self.location: str})


BELGIUM = Portfolio(
    name="belgium",
    response="amount",
    exposure="expo",
    claims="nclaims",
    location="postcode",
    lonlat=("long", "lat"),
    terms="ns(ageph, df=4) + ns(bm, df=3) + ns(power, df=3) + ns(agec, df=4)"
    " + coverage + sex + fuel + use + C(fleet) + sex:ageph",
)
FRANCE = Portfolio(
    name="france-2017",
    response="loss",
    exposure="exposure",
    claims="claims",
    location="insee",
    lonlat=("lon", "lat"),
    terms="ns(drv_age1, df=4) + ns(vh_age, df=4) + ns(vh_value, df=3) + ns(vh_din, df=3)"
    " + ns(pol_bonus, df=3) + ns(pol_duration, df=3) + ns(vh_speed, df=3)"
    " + pol_coverage + pol_usage + pol_pay_freq + pol_payd + drv_drv2 + drv_sex1"
    " + vh_fuel + vh_type + drv_sex1:drv_age1",
)
PORTFOLIOS = {portfolio.name: portfolio for portfolio in (BELGIUM, FRANCE)}


@dataclass(frozen=True)
class Variant:
    name: str
    formula_key: str
    has_counts: bool
    settings: str = ""


VARIANTS = {
    variant.name: variant
    for variant in (
        Variant("counts", "frequency", has_counts=True),
        Variant("no-counts", "frequency", has_counts=False),
        Variant("robust-tweedie", "mean", has_counts=False, settings="robust = true"),
        Variant("plain-tweedie", "mean", has_counts=False),
    )
}


@dataclass(frozen=True)
class Run:
    summary: pd.DataFrame
    record: dict[str, Any]

    @property
    def converged(self) -> bool:
        return bool(self.record["converged"])

    def vector(self, symbol: str) -> pd.DataFrame:
        """The summary's rows `symbol[LABEL]`, by their labels."""
        rows = self.summary[self.summary.index.str.startswith(f"{symbol}[")]
        return rows.rename(index=lambda name: name[len(symbol) + 1 : -1])


@dataclass(frozen=True)
class Fitter:
    """Runs the binary in `folder`, which holds only the latest run."""

    binary: Path
    folder: Path
    sampler: tuple[str, ...] = ()

    def fit(
        self, portfolio: Portfolio, rows: pd.DataFrame, variant: Variant, has_map: bool = True
    ) -> Run:
        lines = ["[data]", 'path = "fitted.csv"', f'response = "{portfolio.response}"']
        lines += [f'exposure = "{portfolio.exposure}"']
        lines += [f'claim_count = "{portfolio.claims}"'] if variant.has_counts else []
        lines += ["[model]", f'{variant.formula_key} = "{portfolio.terms}"', variant.settings]
        if has_map:
            lines += ["[spatial]", f'location = "{portfolio.location}"']
            lines += [f"lonlat = {json.dumps(portfolio.lonlat)}"]
        (self.folder / "spec.toml").write_text("\n".join([*lines, "[sampler]", *self.sampler, ""]))
        rows.to_csv(self.folder / "fitted.csv", index=False)
        run = self.folder / "run"
        shutil.rmtree(run, ignore_errors=True)
        self._call("fit", "spec.toml", "--out", "run", "--no-rows")
        summary = pd.read_csv(run / "summary.csv", index_col="name")
        return Run(summary, json.loads((run / "run.json").read_text()))

    def rates(self, rows: pd.DataFrame) -> Array:
        """The latest run's rate for each row."""
        rows.to_csv(self.folder / "scored.csv", index=False)
        out = "run/rates.csv"
        self._call("predict", "run", "scored.csv", "--out", out, "--unseen-levels", "base")
        rates: Array = pd.read_csv(self.folder / out)["rate"].to_numpy(float)
        if not np.isfinite(rates).all():
            raise RuntimeError("some rows were not scored")
        return rates

    def relativities(self) -> dict[str, float]:
        """Each location's relativity in the latest run's rate table."""
        self._call("tables", "run", "--out", "run/tables")
        table = pd.read_csv(self.folder / "run/tables/locations.csv", dtype={"location": str})
        return dict(zip(table["location"], table["relativity"], strict=True))

    def _call(self, *arguments: str) -> None:
        call(self.binary, self.folder, *arguments)
