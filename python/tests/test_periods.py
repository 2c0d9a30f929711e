"""A run whose map drifts over periods."""

import numpy as np
import pandas as pd
import pytest
from conftest import MAP, spec_of, summary_bytes

import tweedfield

pytestmark = pytest.mark.filterwarnings("ignore::tweedfield.TweedfieldWarning")


def test_periods_are_fitted_forecast_tabulated_and_drawn(policies, zips):
    # Enough cells for the draws to come in two chunks.
    quarters = pd.period_range("2022Q1", periods=8, freq="Q")
    rows = policies.assign(quarter=quarters[np.arange(len(policies)) % 8])
    spec = spec_of(spatial=MAP | {"time": "quarter"})
    run = tweedfield.fit(spec, rows, locations=zips)
    dated = rows.assign(quarter=rows.quarter.dt.end_time.dt.tz_localize("America/New_York"))
    spec["spatial"]["time_step"] = "quarter"
    assert summary_bytes(tweedfield.fit(spec, dated, locations=zips)) == summary_bytes(run)

    forecast = run.predict(policies[:5], period="next")
    assert forecast.equals(run.predict(policies[:5], period=quarters[-1] + 1))
    assert forecast.rate.equals(run.predict(policies[:5].assign(quarter="2024Q1")).rate)
    tables = run.tables(period="2024Q1")
    assert forecast.table_rate.equals(run.predict(rows[:5], tables=tables).table_rate)
    assert "These are for 2024Q1." in run.report(tables=tables).html
    with pytest.raises(tweedfield.UsageError, match="such as 2024Q1"):
        run.tables(period=2024)

    effects = tables["locations_by_period"].set_index(["location", "period"]).effect
    means = run.draws().posterior["w_time"].mean(["chain", "draw"]).to_series()
    assert list(means.index) == list(effects.index) and np.allclose(means, effects, atol=1e-5)
