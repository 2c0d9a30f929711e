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
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    command("simulate", "--design", "review", "--rows", 2000, "--locations", 5, "--out", folder)
    return folder


@pytest.fixture
def review(book):
    """The arguments of a fit in which every table is a frame or a plan."""
    spec = {
        "data": {"exposure": "exposure", "id": "policy_id", "start": "start", "end": "end"},
        "claims": {
            "date": "loss_date",
            "amount": "incurred",
            "peril": "peril",
            "unmatched": "drop",
        },
        "adjust": {"year": "year", "loss_development": {2024: 1.05, 2025: 1.25}},
        "model": {
            "frequency": "s(income, k=4, missing='level')",
            "controls": {"sex": "average"},
            "fixed": [pd.read_csv(book / "current/deductible.csv")],
        },
        "perils": {
            "GLASS": {"frequency": "use", "complement": tweedfield.Plan.load(book / "current")}
        },
        "sampler": {"chains": 2, "warmup": 30, "draws": 40},
    }
    policies = pd.read_csv(book / "policies.csv", parse_dates=["start", "end"])
    return {"spec": spec, "data": policies, "claims": pd.read_csv(book / "claims.csv")}


@pytest.fixture(scope="session")
def run():
    spec = spec_of("s(car_age) + risk + gender + (1 | deductible)", spatial=MAP, holdout={})
    return tweedfield.fit(spec, read_policies(), locations=EXAMPLES / "zips.csv")
