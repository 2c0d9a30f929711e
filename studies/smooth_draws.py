"""The posterior draws of a frequency's smooth, from a run's `design.json` and `draws.parquet`."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from real_portfolios import Array
from scipy.interpolate import BSpline, CubicHermiteSpline


@dataclass(frozen=True)
class SmoothDraws:
    knots: Array
    ranks: Array
    weights: Array
    """A row for each B-spline, and a column for each draw."""

    @staticmethod
    def read(run: Path, number: str) -> "SmoothDraws":
        label = f"s({number})"
        variables = json.loads((run / "design.json").read_text())["design"]["variables"]
        coding = next(each["coding"] for each in variables if each["label"] == label)
        smooth = coding["numeric"]["basis"]["smooth"]
        draws = pd.read_parquet(run / "draws.parquet")
        coefficients = draws.loc[:, draws.columns.str.startswith(f"frequency[{label}")]
        knots, ranks = (np.array(smooth["positions"][key]) for key in ("knots", "ranks"))
        return SmoothDraws(knots, ranks, (coefficients.to_numpy() @ smooth["weights"]).T)

    def positions(self, values: Array) -> Array:
        """The average of each value's place in the range and its interpolated mid-rank."""
        runs_per_rise = np.pad(np.diff(self.knots) / np.diff(self.ranks), 1, mode="edge")
        slopes = 2 / (runs_per_rise[:-1] + runs_per_rise[1:])
        ranks = CubicHermiteSpline(self.knots, self.ranks, slopes)(values)
        places = (values - self.knots[0]) / (self.knots[-1] - self.knots[0])
        return np.asarray((places + ranks) / 2).clip(0, 1)

    def at(self, values: Array) -> Array:
        """A row for each value, and a column for each draw."""
        pieces = len(self.weights) - 3
        curves = BSpline(np.arange(-3, pieces + 4) / pieces, self.weights, k=3)
        return np.asarray(curves(self.positions(values)))
