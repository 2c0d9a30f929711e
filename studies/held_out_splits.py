"""A portfolio's spec, the peers' terms for the same variables, and the rows that a seed holds out."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import public_data
from numpy.typing import NDArray
from real_portfolios import Array, tweedie_deviances
from scipy.special import kl_div

SPECS = Path(__file__).resolve().parent / "portfolios"
FITTED_SHARE = 0.7

CHANGING_COLUMNS = {
    "france-perils": [
        *("Year", "DrivAge", "VehAge", "BonusMalus"),
        *("HasDamAll", "HasTheft", "HasWindscreen"),
    ]
}
"""These books list a policy once for each year, and have no id. Its other variables tell it apart."""

Prediction: TypeAlias = dict[str, Array]
"""The held-out policies' expected "counts" and "losses", for a unit of exposure. It may lack one."""


@dataclass(frozen=True)
class PeerTerms:
    curves: list[str]
    slopes: list[str]
    factors: list[str]
    many_levels: list[str]
    slopes_by_level: list[tuple[str, str]]
    """Each is a factor, and a number whose slope differs between its levels."""

    @staticmethod
    def of(formula: str, policies: pd.DataFrame) -> "PeerTerms":
        bare = [term for term in re.split(r"\s*\+\s*", formula.strip()) if term in policies]
        slopes = [name for name in bare if pd.api.types.is_numeric_dtype(policies[name])]
        return PeerTerms(
            curves=re.findall(r"\bs\((\w+)", formula),
            slopes=slopes,
            factors=[name for name in bare if name not in slopes]
            + re.findall(r"\bC\((\w+)", formula),
            many_levels=re.findall(r"\| (\w+)", formula),
            slopes_by_level=re.findall(r"(\w+):(\w+)", formula),
        )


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
        spec = tomllib.loads(path.read_text())
        roles = ("response", "exposure", "claim_count")
        losses, exposures, claims = (policies[spec["data"][role]] for role in roles)
        lonlat = spec.get("spatial", {}).get("lonlat", [])
        terms = PeerTerms.of(spec["model"]["frequency"], policies)
        return Book(name, path, policies, losses, exposures, claims, lonlat, terms)

    def factors(self) -> pd.DataFrame:
        return self.policies[self.terms.factors + self.terms.many_levels].astype("category")

    def owners(self) -> NDArray[np.int64]:
        """A number for each row, which the rows of one policy share."""
        if self.name not in CHANGING_COLUMNS:
            return np.arange(len(self.policies))
        lasting = self.variables().drop(columns=CHANGING_COLUMNS[self.name])
        return np.asarray(lasting.groupby(list(lasting), observed=True).ngroup())

    def variables(self) -> pd.DataFrame:
        """As they are, for a peer that needs no formula."""
        numbers = self.policies[self.terms.curves + self.terms.slopes + self.lonlat]
        return numbers.astype(float).join(self.factors())


@dataclass(frozen=True)
class Split:
    book: Book
    seed: str
    fitted: NDArray[np.bool_]
    groups: NDArray[np.int64]
    """The rows with one number stay together, here and in a peer's own folds."""

    @staticmethod
    def of(book: Book, seed: str, by_policy: bool) -> "Split":
        """In place of a number, the seed may name a column that is true in the rows to fit."""
        groups = book.owners() if by_policy else np.arange(len(book.policies))
        if seed.isdigit():
            chances = np.random.default_rng(int(seed)).random(groups.max() + 1)[groups]
            return Split(book, seed + "-by-policy" * by_policy, chances < FITTED_SHARE, groups)
        if seed not in book.policies:
            raise SystemExit(f"The seed {seed} is neither a number nor a column of {book.name}.")
        return Split(book, seed, book.policies[seed].to_numpy(bool), groups)

    @property
    def held(self) -> NDArray[np.bool_]:
        return ~self.fitted

    def flat(self) -> Prediction:
        """One frequency and one rate for everybody."""
        book = self.book
        exposure = book.exposures[self.fitted].sum()
        return {
            outcome: np.full(self.held.sum(), totals[self.fitted].sum() / exposure)
            for outcome, totals in (("counts", book.claims), ("losses", book.losses))
        }

    def deviances(self, prediction: Prediction) -> dict[str, Array]:
        """Of every policy: Poisson's for the counts, and Tweedie's for the losses. A fitted one has 0."""
        book, held, found = self.book, self.held, {}
        exposures = book.exposures[held]
        for outcome, means in prediction.items():
            if means.shape != (held.sum(),) or not (np.isfinite(means) & (means > 0)).all():
                raise ValueError(f"each of {held.sum():,} policies must have positive {outcome}")
            found[outcome] = np.zeros(len(held))
            found[outcome][held] = (
                2 * kl_div(book.claims[held], exposures * means)
                if outcome == "counts"
                else tweedie_deviances(book.losses[held], exposures, means)
            )
        return found
