"""The client, against servers that the wheel's own command runs on loopback."""

import datetime
import json
import socket
import subprocess
from contextlib import ExitStack

import pandas as pd
import polars as pl
import pytest
from conftest import COMMAND, EXAMPLES, MAP, spec_of, summary_bytes

import tweedfield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("service")


@pytest.fixture(scope="module")
def address(folder):
    (folder / "tokens").write_text("a-secret name=motor\nanother name=home\n")
    with ExitStack() as stack:

        def serve(*arguments):
            arguments = [COMMAND, *arguments, "--listen", "127.0.0.1:0"]
            server = stack.enter_context(
                subprocess.Popen(arguments, stderr=subprocess.PIPE, cwd=folder)
            )
            stack.callback(server.communicate)
            stack.callback(server.terminate)
            return next(
                event["address"]
                for event in map(json.loads, server.stderr)
                if event["message"] == "listening"
            )

        yield serve("coordinator", "--workers", serve("worker"), "--token-file", "tokens")


@pytest.fixture
def client(address):
    return tweedfield.Client(address, token="a-secret")


def test_a_submitted_frame_gives_the_local_fit(client, policies, zips):
    spec = spec_of(spatial=MAP)
    frame = pl.from_pandas(policies)
    terms = {
        "key": "june",
        "name": "June",
        "labels": {"year": 2026},
        "deadline": datetime.timedelta(hours=1),
    }
    id = client.submit(spec, frame, locations=zips, priority=-1, **terms)
    assert client.submit(spec, frame, locations=zips, **terms) == id
    status = client.watch(id)
    assert (status.state, status.name, status.owner, status.priority) == (
        "finished",
        "June",
        "motor",
        -1,
    )
    assert client.runs(label="year=2026", state=["finished"]) == [status]
    run = client.fetch(id)
    assert isinstance(run.summary(), pl.DataFrame)
    assert summary_bytes(run) == summary_bytes(tweedfield.fit(spec, policies, locations=zips))
    assert run.validate(frame, all_rows=True)["rows"] == len(frame)
    client.delete(id)
    assert client.runs(label="year") == []


def test_bands_from_cut_can_be_sent(client, policies):
    banded = policies.assign(band=pd.cut(policies.car_age, [0, 2, 5, 9], right=False))
    id = client.submit(spec_of("band"), banded)
    client.watch(id)
    assert summary_bytes(client.fetch(id)) == summary_bytes(tweedfield.fit(spec_of("band"), banded))


def test_a_spec_file_is_sent_with_its_own_files(client, tmp_path):
    id = client.submit(EXAMPLES / "spec.toml")
    assert client.watch(id).name == "spec.toml"
    assert client.fetch(id, tmp_path / "run").converged


def test_a_run_is_left_cancelled_and_resumed_and_holds_no_unused_column(client, folder, policies):
    private = dict.fromkeys(["holder", "氏名", "claim"], "Jane Doe")
    id = client.submit(spec_of(sampler={"draws": 100_000}), policies.assign(**private))
    uploads = (folder / "tweedfield-store/runs" / id / "uploads").iterdir()
    content = b"".join(file.read_bytes() for file in uploads)
    assert b"standard" in content and b"Jane Doe" not in content

    def interrupt(now):
        if now.stage == "sampling":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.watch(id, progress=interrupt)
    assert client.status(id).state == "sampling"
    assert client.cancel(id).state == "cancelled"
    with pytest.raises(tweedfield.Interrupted):
        client.watch(id)
    assert client.resume(id).ended_ms is None
    client.cancel(id)


def test_refusals_come_by_kind(client, address, policies, monkeypatch):
    id = client.submit(spec_of(), policies.assign(payment=-1.0))
    with pytest.raises(tweedfield.DataError, match="negative"):
        client.watch(id)
    with pytest.raises(tweedfield.UsageError, match="token"):
        tweedfield.Client(address, token="wrong").runs()
    with pytest.raises(tweedfield.UsageError, match="HOST:PORT"):
        tweedfield.Client("nowhere")
    with socket.socket() as deaf, pytest.raises(tweedfield.UnavailableError):
        deaf.bind(("127.0.0.1", 0))
        tweedfield.Client(f"127.0.0.1:{deaf.getsockname()[1]}", retry_for=0).runs()
    monkeypatch.setenv("TWEEDFIELD_COORDINATOR", address)
    monkeypatch.setenv("TWEEDFIELD_TOKEN", "another")
    with pytest.raises(tweedfield.DataError, match="there is no run"):
        tweedfield.Client().status(id)


def test_what_cannot_be_sent_is_named(client, policies):
    with pytest.raises(tweedfield.DataError, match="`gender`.*cannot be uploaded"):
        client.submit(spec_of(), policies.assign(gender=[{}] * len(policies)))
    with pytest.raises(tweedfield.UsageError, match="label"):
        client.submit(spec_of(), policies, labels={"a=b": "c"})
    for name in ["a/b", "..", "a\0b", "x" * 231]:
        with pytest.raises(tweedfield.UsageError, match="name"):
            client.submit(spec_of(), policies, name=name)
    assert (
        client.cancel(
            client.submit(spec_of(sampler={"draws": 100_000}), policies, name="x" * 230)
        ).name
        == "x" * 230
    )


def test_a_submitted_review_gives_the_local_fit(client, review, tmp_path):
    run_id = client.submit(**review, key="review")
    assert client.submit(**review, key="review") == run_id
    client.watch(run_id)
    fetched = client.fetch(run_id, tmp_path / "run")
    assert summary_bytes(fetched) == summary_bytes(tweedfield.fit(**review))


def test_a_submitted_search_finds_what_a_local_one_does(client, policies):
    data = {"response": "payment", "exposure": "exposure", "claim_count": "claims"}
    spec = {"data": data, "model": {"frequency": "risk"}}
    id = client.submit(spec, policies, search=True, also="driver_age")
    assert client.watch(id).kind == "search"
    found, local = client.fetch_search(id), tweedfield.search(spec, policies, also="driver_age")
    assert (dict(found), repr(found)) == (dict(local), repr(local))
    assert "driver_age" in found.spec["model"]["frequency"]
    names = tweedfield.fit(found.spec, policies, quick=True).summary()["name"]
    assert any("driver_age" in name for name in names)
    with pytest.raises(tweedfield.UsageError, match="fetch_search"):
        client.fetch(id)
    with pytest.raises(tweedfield.UsageError, match="search=True"):
        client.submit(spec, policies, also="driver_age")
