"""Held-out accuracy and time of tweedfield, glum and LightGBM on four public motor portfolios.

It prints two Markdown tables, and its progress on standard error. `studies/bench/accuracy` installs what it
needs and runs it. docs/comparison.md has the method.
"""

import argparse
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
from held_out_fits import OURS, fit_ours, fit_peer
from held_out_peers import PEERS
from held_out_splits import PEER_TERMS, Book, Split
from held_out_tables import Trial, Trials, print_accuracy, print_times
from public_data import add_data_option
from real_portfolios import BINARY, TARGET


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add_data_option(parser)
    add("--binary", type=Path, default=BINARY)
    add("--portfolios", nargs="+", choices=PEER_TERMS, default=list(PEER_TERMS))
    add("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5], metavar="SEED")
    add("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    add("--threads", type=int, default=1, help="for each method; 1 by default")
    add("--peer-threads", type=int, help="for the peers, if it is to differ from --threads")
    add("--cache", type=Path, default=TARGET / "peers", help="the folder of the peers' fits")
    add(
        "--refit", nargs="+", type=int, default=[], metavar="SEED", help="ignore the cache on these"
    )
    arguments = parser.parse_args()
    if arguments.peer_threads is None:
        arguments.peer_threads = arguments.threads
    if min(arguments.threads, arguments.peer_threads) < 1 or min(arguments.seeds) < 0:
        parser.error("threads must be positive, and seeds must not be negative")
    if not set(arguments.refit) <= set(arguments.seeds):
        parser.error("every seed of --refit must be among --seeds")
    if not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; run `cargo build --release`")
    return arguments


def run_trial(split: Split, arguments: argparse.Namespace) -> Trial:
    flat = split.deviances(np.full(split.held.sum(), split.flat_rate()))
    trial, afresh = Trial(split.seed, flat, {}), split.seed in arguments.refit
    for method in dict.fromkeys([OURS, *arguments.peers]):
        if method == OURS:
            fit = fit_ours(split, arguments.binary.resolve(), arguments.threads)
        else:
            fit = fit_peer(split, method, arguments.peer_threads, arguments.cache, afresh)
        trial.fits[method] = fit
        notes = [f"{trial.explained(method):.3f}%"]
        notes += [f"{fit.seconds.wall:.1f} s, {fit.seconds.cpu:.1f} CPU s"] if fit.seconds else []
        notes += ["cached"] * fit.is_cached + ["NOT CONVERGED"] * (not fit.converged)
        print(f"{split.book.name}, seed {split.seed}, {method}:", ", ".join(notes), file=sys.stderr)
    return trial


def main() -> None:
    arguments = parse_arguments()
    seeds, peers = sorted(set(arguments.seeds)), list(dict.fromkeys(arguments.peers))
    books = [Book.read(name, arguments.data) for name in dict.fromkeys(arguments.portfolios)]
    trials: Trials = {
        book.name: [run_trial(Split.of(book, seed), arguments) for seed in seeds] for book in books
    }
    converged = [trial.fits[OURS].converged for own in trials.values() for trial in own]
    print(f"Held-out deviance explained, in percent. Seeds: {', '.join(map(str, seeds))}.\n")
    print_accuracy(trials, peers)
    print(f"\nOf tweedfield's fits, {sum(converged)} of {len(converged)} converged.")
    print("\nSeconds for one fit. In brackets is tweedfield's time as a multiple of the peer's.\n")
    print_times(trials, peers)
    print(
        f"\nThreads: {arguments.threads} for tweedfield, and {arguments.peer_threads} for glum "
        f"{version('glum')} and LightGBM {version('lightgbm')}."
    )


if __name__ == "__main__":
    main()
