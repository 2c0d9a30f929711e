import numpy as np
import pandas as pd
import pytest
from conftest import command

import tweedfield

SPEC = {
    "data": {"response": "loss", "claim_count": "claims"},
    "model": {"frequency": "s(age) + s(power)"},
}


@pytest.fixture(scope="module")
def cars():
    random, rows = np.random.default_rng(1), 20_000
    age, power = random.integers(18, 80, rows), random.integers(40, 140, rows)
    use = random.choice(["private", "work"], rows)
    claims = random.poisson(0.15 * np.exp((age < 30) * (power > 100) + 0.4 * (use == "work")))
    columns = {"age": age, "power": power, "use": use, "claims": claims, "paid": 200.0}
    return pd.DataFrame(columns | {"loss": random.gamma(claims, 900)})


def test_a_search_of_a_frame_gives_a_spec_to_fit(cars):
    found = tweedfield.search(SPEC, cars, also="use")
    chosen = found.frame("candidates").query("chosen and part == 'frequency'")
    assert set(chosen["term"]) == {"ti(age, power)", "use"}
    assert "ti(age, power)" in repr(found)
    assert "<svg" in found.page.html
    assert SPEC["model"] == {"frequency": "s(age) + s(power)"}
    run = tweedfield.fit(found.spec, cars, quick=True)
    corners = pd.DataFrame({"age": [20, 20, 60, 60], "power": [130, 50, 130, 50], "use": "work"})
    a, b, c, d = run.predict(corners)["frequency"]
    assert a / b > 1.8 * c / d


def test_its_folder_names_data_that_was_given_by_path(cars, tmp_path):
    cars.to_csv(tmp_path / "cars.csv", index=False)
    tweedfield.search(SPEC, tmp_path / "cars.csv", out=tmp_path / "found")
    assert "ti(age, power)" in command("check", tmp_path / "found" / "spec.toml")
    with pytest.raises(tweedfield.UsageError, match="force"):
        tweedfield.search(SPEC, cars, out=tmp_path / "found")


def test_exploring_has_the_columns_that_the_spec_does_not_name(cars, tmp_path):
    found = tweedfield.explore(SPEC, cars, premium="paid", out=tmp_path / "page.html")
    uses = found.frame("columns").query("name == 'use'")
    assert list(uses["losses"]) == pytest.approx(list(cars.groupby("use")["loss"].sum()))
    assert "Loss ratio by use" in (tmp_path / "page.html").read_text()
