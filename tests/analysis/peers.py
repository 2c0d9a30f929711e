"""Prints, as JSON, what ArviZ and scikit-learn make of the files in the working directory."""

import json
import sys
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
from sklearn.metrics import mean_tweedie_deviance


def measures():
    log_density = np.array(json.loads(Path("log_density.json").read_text()))
    data = arviz.from_dict(log_likelihood={"y": log_density.T[None]})
    loo, waic = arviz.loo(data, pointwise=True, reff=1.0), arviz.waic(data)
    policies, scores = pd.read_csv("policies.csv"), pd.read_csv("scores.csv")
    exposure = policies.exposure
    deviance = mean_tweedie_deviance(
        policies.loss / exposure, scores.rate, sample_weight=exposure, power=1.6
    )
    return {
        "loo": {"elpd": loo.elpd_loo, "se": loo.se, "p": loo.p_loo},
        "waic": {"elpd": waic.elpd_waic, "p": waic.p_waic},
        "pareto_k_max": float(loo.pareto_k.max()),
        "holdout": {"deviance": deviance * exposure.sum()},
    }


def summary():
    table = arviz.summary(arviz.from_zarr("draws.zarr"), round_to="none")
    return {name: [row["mean"], row["r_hat"]] for name, row in table.iterrows()}


print(json.dumps({"measures": measures, "summary": summary}[sys.argv[1]]()))
