"""The tables of accuracy and of time, from the fits of every method to every split."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from held_out_fits import OURS, Fit, Seconds
from held_out_peers import PEERS
from markdown_rows import print_header, print_row
from real_portfolios import Array


@dataclass(frozen=True)
class Trial:
    """One split: each policy's deviance at a flat rate, and each method's fit."""

    seed: int
    flat: Array
    fits: dict[str, Fit]

    def explained(self, method: str) -> float:
        return float(100 * (1 - self.fits[method].deviances.sum() / self.flat.sum()))

    def lead(self, peer: str) -> float:
        return self.explained(OURS) - self.explained(peer)

    def influences(self, peer: str) -> Array:
        """Each policy's part in the error of the lead, which is a ratio of two sums."""
        gains = 100 * (self.fits[peer].deviances - self.fits[OURS].deviances)
        return np.asarray((gains - self.lead(peer) * self.flat) / self.flat.sum())


Trials: TypeAlias = dict[str, list[Trial]]


def lead_error(portfolios: list[list[Trial]], peer: str) -> float:
    """The standard error of the mean lead, with the fitted models taken as given.

    The seeds share policies, so the spread between seeds would understate it. The policies are
    independent, so each one's influences are pooled over the seeds before they are squared.
    """
    pooled = [np.mean([trial.influences(peer) for trial in own], axis=0) for own in portfolios]
    return float(np.linalg.norm(np.concatenate(pooled)) / len(portfolios))


def print_accuracy(trials: Trials, peers: list[str]) -> None:
    titles = [PEERS[peer].title for peer in peers]
    print_header("Portfolio", OURS, *titles, "Lead over the strongest peer", "Splits won")
    groups = {f"`{name}`": [own] for name, own in trials.items()}
    if len(trials) > 1:
        groups["Mean"] = list(trials.values())
    for label, portfolios in groups.items():
        splits = [trial for own in portfolios for trial in own]
        shares = {
            method: float(np.mean([trial.explained(method) for trial in splits]))
            for method in (OURS, *peers)
        }
        rival, best = max(peers, key=shares.__getitem__), max(shares.values())
        print_row(
            label,
            *(f"**{share:.2f}**" if share == best else f"{share:.2f}" for share in shares.values()),
            f"{shares[OURS] - shares[rival]:+.2f} ± {lead_error(portfolios, rival):.2f}",
            f"{sum(trial.lead(rival) > 0 for trial in splits)} of {len(splits)}",
        )


def comparable(own: list[Trial]) -> list[Trial]:
    """The splits that this run timed in full; failing those, the ones whose times are all known."""
    known = [trial for trial in own if all(fit.seconds for fit in trial.fits.values())]
    fresh = [trial for trial in known if not any(fit.is_cached for fit in trial.fits.values())]
    return fresh or known


def mean_seconds(splits: list[Trial], method: str, clock: str) -> float:
    times: list[Seconds | None] = [trial.fits[method].seconds for trial in splits]
    return float(np.mean([getattr(seconds, clock) for seconds in times]))


def print_times(trials: Trials, peers: list[str]) -> None:
    print_header("Portfolio", "Seeds", "Clock", OURS, *(PEERS[peer].title for peer in peers))
    has_cached = False
    for name, own in trials.items():
        splits = comparable(own)
        seeds = ", ".join(str(trial.seed) for trial in splits or own)
        for clock, title in (("wall", "Wall"), ("cpu", "CPU")):
            ours = mean_seconds(splits or own, OURS, clock)
            cells = []
            for peer in peers if splits else []:
                theirs = mean_seconds(splits, peer, clock)
                is_cached = any(trial.fits[peer].is_cached for trial in splits)
                has_cached |= is_cached
                cells.append(f"{theirs:.1f} ({ours / theirs:.2f}×){' †' if is_cached else ''}")
            print_row(f"`{name}`", seeds, title, f"{ours:.1f}", *(cells or ["–"] * len(peers)))
    if has_cached:
        print("\n† The peer's time is from the cache, and so from an earlier run.")
