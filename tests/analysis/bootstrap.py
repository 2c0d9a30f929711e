"""bootstrap.py FIRST SECOND UNIT INDEX REPLICATES: the spread of two runs' differences.

Each file is the output of `predict`, with the columns `amount` and `expo`. Rows that share the column
UNIT are drawn together. It prints the standard deviations of the differences in deviance and in Gini.
"""

import csv
import json
import sys

import numpy as np


def read(path):
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, map(np.array, zip(*rows, strict=True)), strict=True))


def measures(columns, index):
    """A function from the rows' counts to the deviance and Gini's index."""
    loss, exposure, rate = (columns[name].astype(float) for name in ("amount", "expo", "rate"))
    y, p, q = loss / exposure, 2 - index, index - 1
    deviances = 2 * exposure * (rate**p / p + y * rate**-q / q - y**p / (p * q))
    _, pools = np.unique(rate, return_inverse=True)

    def of(counts):
        widths, heights = (np.bincount(pools, counts * own) for own in (exposure, loss))
        area = widths @ (np.cumsum(heights) - heights / 2) / (widths.sum() * heights.sum())
        return np.array([counts @ deviances, 1 - 2 * area])

    return of


def main(first, second, unit, index, replicates):
    first, second = read(first), read(second)
    _, units = np.unique(first[unit], return_inverse=True)
    first, second = (measures(own, float(index)) for own in (first, second))
    rng, size = np.random.default_rng(1), units.max() + 1
    draws = (
        np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(int(replicates))
    )
    gaps = [first(counts[units]) - second(counts[units]) for counts in draws]
    print(json.dumps(np.std(gaps, axis=0, ddof=1).tolist()))


if __name__ == "__main__":
    main(*sys.argv[1:])
