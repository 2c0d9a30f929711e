"""Submits a spec with its files and fetches the results, through stubs generated from proto/.

usage: outside_client.py ADDRESS AUTHORITY_FILE TOKEN SPEC DATA TABLE OUT
"""

import sys
from pathlib import Path

import grpc

from tweedfield.v1 import coordinator_pb2 as api
from tweedfield.v1.coordinator_pb2_grpc import CoordinatorStub

address, authority, token = sys.argv[1:4]
spec, data, table, out = map(Path, sys.argv[4:])
credentials = grpc.composite_channel_credentials(
    grpc.ssl_channel_credentials(Path(authority).read_bytes()),
    grpc.access_token_call_credentials(token),
)
coordinator = CoordinatorStub(
    grpc.secure_channel(address, credentials, [("grpc.enable_http_proxy", 0)])
)


def parts():
    files = [(api.Upload.ROLE_DATA, data), (api.Upload.ROLE_TABLE, table)]
    uploads = [
        api.Upload(role=role, name=path.name, size=path.stat().st_size) for role, path in files
    ]
    yield api.SubmitRequest(
        submission=api.Submission(spec=spec.read_text(), name=spec.name, uploads=uploads)
    )
    for _, path in files:
        with path.open("rb") as file:
            while chunk := file.read(10_000):
                yield api.SubmitRequest(data=chunk)


run_id = api.RunId(id=coordinator.Submit(parts()).id)
*_, run = coordinator.WatchRun(run_id)
assert run.state == api.Run.STATE_FINISHED, run

out.mkdir()
for reply in coordinator.FetchRun(run_id):
    if reply.HasField("file"):
        path = out / reply.file.name
    with path.open("ab") as file:
        file.write(reply.data)
