"""The tables of accuracy and of time, from the fits of every method to every split."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from held_out_fits import PLAIN, SEARCH, TITLES, Fit
from held_out_peers import PEERS
from markdown_rows import print_header, print_row
from real_portfolios import Array


@dataclass(frozen=True)
class Trial:
    """One split: each policy's deviances at a flat rate, and each method's fit."""

    held_rows: int
    flat: dict[str, Array]
    fits: dict[str, Fit]

    def explained(self, method: str, outcome: str) -> float:
        own = self.fits[method].deviances[outcome]
        return float(100 * (1 - own.sum() / self.flat[outcome].sum()))

    def influences(self, method: str, rival: str, outcome: str) -> Array:
        """Each policy's part in the error of the method's lead, which is a ratio of two sums."""
        own, rivals = (self.fits[name].deviances[outcome] for name in (method, rival))
        gains, flat = 100 * (rivals - own), self.flat[outcome]
        return np.asarray((gains - gains.sum() / flat.sum() * flat) / flat.sum())


Trials: TypeAlias = dict[str, list[Trial]]


def explained(splits: list[Trial], method: str, outcome: str) -> float:
    return float(np.mean([trial.explained(method, outcome) for trial in splits]))


def lead(splits: list[Trial], method: str, rival: str, outcome: str) -> str:
    """With its standard error, for which the fitted models are taken as given.

    The seeds share policies, so the spread between seeds would understate it. The policies are
    independent, so each one's influences are pooled over the seeds before they are squared.
    """
    pooled = np.mean([trial.influences(method, rival, outcome) for trial in splits], axis=0)
    gap = explained(splits, method, outcome) - explained(splits, rival, outcome)
    return f"{gap:+.2f} ± {np.linalg.norm(pooled):.2f}"


def print_accuracy(trials: Trials, outcome: str) -> None:
    fits = next(iter(trials.values()))[0].fits
    methods = [method for method, fit in fits.items() if outcome in fit.deviances]
    rivals = {
        "Search less plain": [method for method in methods if method == PLAIN],
        "Search less the best peer": [method for method in methods if method in PEERS],
    }
    rivals = {title: own for title, own in rivals.items() if own and SEARCH in methods}
    print_header("Portfolio", *(TITLES[method] for method in methods), *rivals)
    for name, splits in trials.items():
        shares = {method: explained(splits, method, outcome) for method in methods}
        best = max(shares.values())
        strongest = [max(own, key=shares.__getitem__) for own in rivals.values()]
        print_row(
            f"`{name}`",
            *(f"**{share:.2f}**" if share == best else f"{share:.2f}" for share in shares.values()),
            *(lead(splits, SEARCH, rival, outcome) for rival in strongest),
        )


def print_means(trials: Trials, figure: str) -> None:
    """Of the CPU "seconds", or of the counts' "deviance" for each held-out policy, times 100."""

    def cell(splits: list[Trial], method: str) -> str:
        fits = [trial.fits[method] for trial in splits]
        if figure == "seconds":
            mark = " †" if any(fit.is_cached for fit in fits) else ""
            return f"{np.mean([fit.cpu_seconds for fit in fits]):.1f}{mark}"
        if "counts" not in fits[0].deviances:
            return "–"
        total = sum(fit.deviances["counts"].sum() for fit in fits)
        return f"{100 * total / sum(trial.held_rows for trial in splits):.3f}"

    methods = list(next(iter(trials.values()))[0].fits)
    print_header("Portfolio", *(TITLES[method] for method in methods))
    for name, splits in trials.items():
        print_row(f"`{name}`", *(cell(splits, method) for method in methods))
