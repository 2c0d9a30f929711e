"""Held-out accuracy and time of tweedfield and its peers, on six public motor portfolios.

It prints Markdown tables, and its progress on standard error. `studies/bench/accuracy` installs what it
needs and runs it. studies/results/accuracy.md has the method.
"""

import argparse
import sys
from importlib.metadata import version
from pathlib import Path

from held_out_fits import SEARCH, TITLES, fit_ours, fit_peer
from held_out_peers import PEERS
from held_out_splits import Book, Split
from held_out_tables import Trial, Trials, print_accuracy, print_means
from public_data import RECIPES, add_data_option
from real_portfolios import BINARY, TARGET


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add_data_option(parser)
    add("--binary", type=Path, default=BINARY)
    add("--portfolios", nargs="+", choices=RECIPES, default=list(RECIPES))
    add("--seeds", nargs="+", default=["1", "2", "3"], metavar="SEED", help="or a column's name")
    add("--methods", nargs="+", choices=TITLES, default=list(TITLES))
    add("--monotone", nargs="+", default=[], metavar="COLUMN", help="curves that may only rise")
    add("--by-policy", action="store_true", help="keep each policy's rows on one side of a split")
    add("--cap", type=float, help="tweedfield caps each row's loss here, and loads for the rest")
    add("--cache", type=Path, default=TARGET / "peers", help="the folder of the peers' fits")
    arguments = parser.parse_args()
    if set(arguments.methods) - set(PEERS) and not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; run `cargo build --release`")
    return arguments


def run_trial(split: Split, arguments: argparse.Namespace) -> Trial:
    trial = Trial(int(split.held.sum()), split.deviances(split.flat()), {})
    for method in dict.fromkeys(arguments.methods):
        if method in PEERS:
            fit = fit_peer(split, method, arguments.cache)
        else:
            fit = fit_ours(
                split,
                arguments.binary.resolve(),
                method == SEARCH,
                arguments.monotone,
                arguments.cap,
            )
        trial.fits[method] = fit
        notes = [f"{outcome} {trial.explained(method, outcome):.3f}%" for outcome in fit.deviances]
        notes += [f"{fit.cpu_seconds:.1f} CPU s"] + ["cached"] * fit.is_cached
        print(f"{split.book.name}, seed {split.seed}, {method}:", ", ".join(notes), file=sys.stderr)
    return trial


def main() -> None:
    arguments = parse_arguments()
    seeds = list(dict.fromkeys(arguments.seeds))
    books = [Book.read(name, arguments.data) for name in dict.fromkeys(arguments.portfolios)]
    trials: Trials = {
        book.name: [
            run_trial(Split.of(book, seed, arguments.by_policy), arguments) for seed in seeds
        ]
        for book in books
    }
    print(f"Seeds: {', '.join(seeds)}.")
    for outcome in ("counts", "losses"):
        print(f"\nHeld-out deviance of the {outcome} that is explained, in percent.\n")
        print_accuracy(trials, outcome)
    print("\nMean Poisson deviance of the held-out counts, times 100.\n")
    print_means(trials, "deviance")
    print("\nCPU seconds for one split, on one thread. A time with † is from the cache.\n")
    print_means(trials, "seconds")
    packages = ("glum", "lightgbm", "interpret-core")
    print(f"\nPeers: {', '.join(f'{name} {version(name)}' for name in packages)}.")


if __name__ == "__main__":
    main()
