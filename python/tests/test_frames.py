"""Frames as they really are. Each gives what the same table gives as a file."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import spec_of, summary_bytes

import tweedfield


def assert_alike(frame, file, formula="risk + x"):
    spec = spec_of(formula)
    spec["data"]["on_invalid"] = "drop"
    ours, theirs = tweedfield.fit(spec, frame), tweedfield.fit(spec, file)
    assert summary_bytes(ours) == summary_bytes(theirs)
    rates = [np.asarray(ours.predict(data)["rate"], float) for data in (frame, file)]
    assert np.array_equal(*rates, equal_nan=True) and np.isfinite(rates[0]).mean() > 0.8


def with_gaps(column):
    return column.mask(column.index % 10 == 0)


def days(p):
    return pd.Timestamp("2023-03-25 23:30") + pd.to_timedelta(p.car_age, unit="D")


COLUMNS = {
    "unused and reordered categories": lambda p: pd.Categorical(
        p.gender, ["z", *sorted(set(p.gender), reverse=True)], ordered=True
    ),
    "categories with gaps": lambda p: with_gaps(p.gender).astype("category"),
    "categories of numbers": lambda p: p.car_age.astype("category"),
    "intervals": lambda p: pd.cut(p.car_age, 3).astype("interval[float64]"),
    "periods": lambda p: days(p).dt.to_period("M"),
    "nullable integers": lambda p: with_gaps(p.car_age.astype("Int8")),
    "nullable booleans": lambda p: with_gaps((p.car_age > 3).astype("boolean")),
    "nullable text": lambda p: with_gaps(p.gender.astype("string[python]")),
    "Arrow-backed text": lambda p: with_gaps(p.gender.astype(pd.ArrowDtype(pa.string()))),
    "Arrow-backed numbers": lambda p: with_gaps(p.car_age.astype("double[pyarrow]")),
    "NaN": lambda p: with_gaps(p.car_age / 7),
    "single precision": lambda p: (p.car_age / 7).astype("float32"),
    "objects with NaN": lambda p: with_gaps(p.gender.astype(object)),
    "decimals": lambda p: p.car_age.map(lambda age: decimal.Decimal(age) / 4),
    "numbers as objects": lambda p: with_gaps(p.car_age.astype(object).mask(p.car_age == 2, 2.5)),
    "durations as objects": lambda p: with_gaps(
        pd.to_timedelta(p.car_age, unit="h").astype(object)
    ),
    "dates": lambda p: days(p).dt.date,
    "a time zone": lambda p: days(p).dt.tz_localize("UTC").dt.tz_convert("Europe/Brussels"),
    "durations": lambda p: pd.to_timedelta(p.car_age, unit="h"),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_typed_column_is_as_in_parquet(kind, policies, tmp_path):
    # A slice, so that every array has an offset.
    frame = policies.assign(x=COLUMNS[kind](policies))[13:]
    frame.to_parquet(tmp_path / "rows.parquet")
    assert_alike(frame, tmp_path / "rows.parquet")


MIXED = {
    "numbers and text": [1, "2", 3.5, None],
    "levels": ["a", 1, True, np.nan],
    "huge integers": [2**70, 1, pd.NA, 2],
    "dates and text": [datetime.date(2023, 1, 1), "never", pd.NaT, "later"],
    "a fraction and a flag": [2.5, False, None],
    "dates and serial numbers": [datetime.date(2023, 1, 1), 44_928, None],
    "dates and times": [datetime.date(2023, 1, 1), datetime.datetime(2023, 1, 1, 12, 30), None],
    "durations and days": [datetime.timedelta(days=30), 365, None],
    "two zones": [pd.Timestamp("2023-01-01 23:00", tz=zone) for zone in ("Asia/Tokyo", "UTC")],
}


@pytest.mark.parametrize("kind", MIXED)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_mixed_objects_are_as_in_csv(kind, dtype, policies, tmp_path):
    present = [value for value in MIXED[kind] if not pd.isna(value) and value is not True]
    values = (MIXED[kind] + present * 3) * len(policies)
    frame = policies.assign(x=pd.Series(values[: len(policies)], dtype=object).astype(dtype))
    frame.to_csv(tmp_path / "rows.csv", index=False)
    assert_alike(frame, tmp_path / "rows.csv", "risk + C(x)")


def test_bands_from_cut_are_as_in_csv(policies, tmp_path):
    # pandas cannot write these to Parquet.
    frame = policies.assign(x=with_gaps(pd.cut(policies.car_age, [0, 2, 5, 9], right=False)))[13:]
    frame.to_csv(tmp_path / "rows.csv", index=False)
    assert_alike(frame, tmp_path / "rows.csv")


def test_a_sparse_column_is_as_a_dense_one(policies, tmp_path):
    policies["x"] = (policies.car_age > 3).astype(int)
    policies.to_parquet(tmp_path / "rows.parquet")
    assert_alike(policies.astype({"x": "Sparse[int]"}), tmp_path / "rows.parquet")


def test_a_named_index_is_a_column_and_any_other_is_not(policies, tmp_path):
    frame = policies.drop(columns=["zip", "driver_age"]).sample(frac=1, random_state=1)
    for indexed in [frame, frame.set_index(["risk", "marital"])]:
        indexed.to_parquet(tmp_path / "rows.parquet")
        assert_alike(indexed, tmp_path / "rows.parquet", ".")


def test_names_that_are_not_text_are_as_in_csv(policies, tmp_path):
    frame = policies.rename(columns={"car_age": 2023, "gender": 1.5, "marital": "État Civil"})
    frame.to_csv(tmp_path / "rows.csv", index=False)
    assert_alike(frame, tmp_path / "rows.csv", "`2023` + `1.5` + `état civil`")


def test_sliced_and_chunked_arrays(policies, tmp_path):
    policies["x"] = COLUMNS["intervals"](policies)
    whole = pa.table(policies)
    # Each part has a dictionary of its own, and the columns are cut in different places.
    risk = pa.chunked_array(
        [
            whole["risk"][a:b].combine_chunks().dictionary_encode()
            for a, b in [(0, 1), (1, 1), (1, 999), (999, 3000)]
        ]
    )
    table = pa.concat_tables([whole[:7], whole[7:2001], whole[2001:]])
    table = table.set_column(table.column_names.index("risk"), "risk", risk)[5:2990]
    policies[5:2990].to_parquet(tmp_path / "rows.parquet")
    assert_alike(table, tmp_path / "rows.parquet")
    spec = spec_of("risk + x")
    assert tweedfield.check(spec, table.to_reader())["rows_used"] == len(table)
    assert tweedfield.check(spec, whole.to_batches()[0])["rows_used"] == len(whole)


POLARS = {
    "categorical": pl.col("gender").cast(pl.Categorical),
    "enum": pl.col("car_age").gt(3).cast(pl.String).cast(pl.Enum(["true", "unused", "false"])),
    "NaN": pl.when(pl.col("car_age") == 1).then(float("nan")).otherwise(pl.col("car_age") / 7),
    "a time zone": pl.from_epoch(pl.col("car_age") * 86_000).dt.replace_time_zone("Asia/Tokyo"),
    "wide integers": pl.col("car_age").cast(pl.Int128),
}


@pytest.mark.parametrize("kind", POLARS)
def test_a_polars_column_is_as_in_parquet(kind, policies, tmp_path):
    whole = pl.from_pandas(policies).with_columns(x=POLARS[kind])
    frame = pl.concat([whole[3:1000], whole[1500:]], rechunk=False)
    frame.with_columns(pl.col(pl.Int128).cast(pl.Int64)).write_parquet(tmp_path / "rows.parquet")
    assert_alike(frame, tmp_path / "rows.parquet")


def test_polars_objects_are_text(policies, tmp_path):
    policies.assign(x=policies.gender).to_parquet(tmp_path / "rows.parquet")
    frame = pl.from_pandas(policies).with_columns(
        x=pl.Series(list(policies.gender), dtype=pl.Object)
    )
    assert_alike(frame, tmp_path / "rows.parquet")


@pytest.mark.parametrize("name", ["notes", "氏名", "Фамилия", "#", "end", "age"])
def test_an_unused_column_is_never_looked_at(name, policies):
    class Untouchable:
        def __str__(self):
            raise AssertionError

    frame = policies.assign(**{name: Untouchable()})
    assert tweedfield.check(spec_of("gender + car_age"), frame)["ok"]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Car Age", "car_age"),
        ("car_age_", "s(CAR.AGE)"),
        ("car-age", "`_car age`"),
        ("Возраст", "возраст"),
        ("車齢", "I(車齢^2)"),
        ("आयु", "`आयु`"),
        ("a\u0302ge", "\u00e2ge"),
        ("ＡＧＥ", "age"),
        ("age (%)", "`age (%)`"),
        ("%", "`%`"),
    ],
)
def test_a_column_is_found_under_every_spelling_that_finds_it_in_a_file(
    name, written, policies, tmp_path
):
    frame = policies.rename(columns={"car_age": name})
    frame.to_parquet(tmp_path / "rows.parquet")
    assert_alike(frame, tmp_path / "rows.parquet", f"risk + {written}")


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda p: p.assign(gender=[[1]] * len(p)), "gender"),
        (
            lambda p: p.assign(gender=pd.Series(["\ud800"] * len(p), dtype=object)),
            "`gender`.*Unicode",
        ),
        (lambda p: p.set_axis(pd.Index([*p.columns[:-1], "\ud800"], object), axis=1), "Unicode"),
        (lambda p: p.assign(payment=p.payment.astype(complex)), "payment"),
        (lambda p: p.assign(payment=with_gaps(p.payment)), "the frame, row 11, column `payment`"),
        (lambda p: p.rename(columns={"marital": "gender"}), "more than one column"),
        (lambda p: p[:0], "no rows"),
        (lambda p: p[[]], "the frame has no columns"),
    ],
)
def test_what_cannot_be_read_is_named(change, says, policies):
    with pytest.raises(tweedfield.DataError, match=says):
        tweedfield.check(spec_of(), change(policies))


def test_a_frame_is_not_copied(policies):
    from tweedfield._frames import Mentions, rows_of

    large = pd.concat([policies] * 100).astype({"risk": "category", "gender": "category"})
    size = large[["payment", "exposure", "claims"]].memory_usage(index=False).sum()
    for frame in [large, pl.from_pandas(large), pa.table(large)]:
        before = pa.total_allocated_bytes()
        rows = rows_of(frame, Mentions(spec_of()))
        assert pa.total_allocated_bytes() - before < size / 10
        del rows
