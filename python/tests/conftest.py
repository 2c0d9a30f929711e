import shutil
import subprocess
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

import tweedfield

EXAMPLES = Path(__file__).parents[2] / "examples"
# The one that the wheel installed, and no other.
COMMAND = shutil.which("tweedfield", path=sysconfig.get_path("scripts"))


def command(*arguments):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def spec_of(formula="risk + gender", **tables):
    """Quick, and too short to converge."""
    return {
        "data": {"response": "payment", "exposure": "exposure", "claim_count": "claims"},
        "model": {"frequency": formula},
        "sampler": {"chains": 2, "warmup": 30, "draws": 40},
    } | tables


MAP = {"location": "zip", "lonlat": ["lon", "lat"]}


def summary_bytes(run):
    return (run.folder / "summary.csv").read_bytes()


def read_policies():
    policies = pd.read_csv(EXAMPLES / "policies.csv", dtype={"zip": str}, nrows=3000)
    return policies.assign(car_age=policies.car_age.str.rstrip("+").astype(int))


@pytest.fixture
def policies():
    return read_policies()


@pytest.fixture
def zips():
    return pd.read_csv(EXAMPLES / "zips.csv", dtype={"zip": str})


@pytest.fixture(scope="session")
def run():
    spec = spec_of("s(car_age) + risk + gender + (1 | deductible)", spatial=MAP, holdout={})
    return tweedfield.fit(spec, read_policies(), locations=EXAMPLES / "zips.csv")
