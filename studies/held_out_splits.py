"""A portfolio's spec, the peers' terms for the same variables, and the rows that a seed holds out."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import public_data
from numpy.typing import NDArray
from real_portfolios import Array, tweedie_deviances

SPECS = Path(__file__).resolve().parent / "portfolios"
FITTED_SHARE = 0.7


@dataclass(frozen=True)
class PeerTerms:
    curves: dict[str, int]
    """Natural splines, with their degrees of freedom."""
    slopes: tuple[str, ...]
    factors: tuple[str, ...]
    slope_by_level: tuple[str, str] | None
    """A number whose slope differs between the levels of a factor."""
    many_levels: tuple[str, ...]
    region: str | None = None
    """A factor that stands for the map, in the peers that have no use for coordinates."""


PEER_TERMS = {
    "belgium": PeerTerms(
        curves={"ageph": 5, "bm": 3, "power": 3, "agec": 3},
        slopes=(),
        factors=("coverage", "sex", "fuel", "use", "fleet"),
        slope_by_level=("ageph", "sex"),
        many_levels=(),
        region="district",
    ),
    "france-2017": PeerTerms(
        curves={"drv_age1": 4, "vh_age": 4, "vh_value": 3, "vh_din": 3},
        slopes=("pol_bonus", "pol_duration", "vh_speed"),
        factors=(
            *("pol_coverage", "pol_usage", "pol_pay_freq", "pol_payd"),
            *("drv_drv2", "drv_sex1", "vh_fuel", "vh_type"),
        ),
        slope_by_level=("drv_age1", "drv_sex1"),
        many_levels=("vh_make",),
        region="dept",
    ),
    "france-2015": PeerTerms(
        curves={"Age": 5, "Bonus": 3, "Density": 3},
        slopes=("Group1", "Poldur", "Value"),
        factors=("Gender", "Type", "Category", "Occupation", "Adind", "Group2"),
        slope_by_level=("Age", "Gender"),
        many_levels=("SubGroup2",),
    ),
    "australia": PeerTerms(
        curves={"VehValue": 3},
        slopes=(),
        factors=("VehAge", "Gender", "DrivAge"),
        slope_by_level=None,
        many_levels=("VehBody",),
    ),
}


@dataclass(frozen=True)
class Book:
    """All of a portfolio's policies, with the columns that its spec gives a role."""

    name: str
    spec: Path
    policies: pd.DataFrame
    losses: pd.Series
    exposures: pd.Series
    claims: pd.Series
    lonlat: list[str]
    terms: PeerTerms

    @staticmethod
    def read(name: str, folder: Path) -> "Book":
        policies, path = public_data.read(name, folder), SPECS / f"{name}.toml"
        if name == "belgium":
            policies["district"] = policies["postcode"] // 100
        spec = tomllib.loads(path.read_text())
        roles = ("response", "exposure", "claim_count")
        losses, exposures, claims = (policies[spec["data"][role]] for role in roles)
        lonlat = spec.get("spatial", {}).get("lonlat", [])
        return Book(name, path, policies, losses, exposures, claims, lonlat, PEER_TERMS[name])


@dataclass(frozen=True)
class Split:
    book: Book
    seed: int
    fitted: NDArray[np.bool_]

    @staticmethod
    def of(book: Book, seed: int) -> "Split":
        chances = np.random.default_rng(seed).random(len(book.policies))
        return Split(book, seed, chances < FITTED_SHARE)

    @property
    def held(self) -> NDArray[np.bool_]:
        return ~self.fitted

    def flat_rate(self) -> float:
        return float(self.book.losses[self.fitted].sum() / self.book.exposures[self.fitted].sum())

    def deviances(self, rates: Array) -> Array:
        """Of every policy, given the held-out ones' rates. A fitted policy has 0."""
        book, held = self.book, self.held
        if rates.shape != (held.sum(),) or not (np.isfinite(rates) & (rates > 0)).all():
            raise ValueError(f"there must be a positive rate for each of {held.sum():,} policies")
        deviances = np.zeros(len(held))
        deviances[held] = tweedie_deviances(book.losses[held], book.exposures[held], rates)
        return deviances
