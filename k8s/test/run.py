#!/usr/bin/env python3
"""Follows docs/operations/kubernetes.md on the cluster that you name, and on no other.

It creates the namespaces `tweedfield` and `analysts` and a bucket, and deletes them at the end. It
refuses a cluster that already has either namespace. If the cluster has no KEDA, it also defines
ScaledObjects for as long as it runs. The cluster must be able to bind a volume of 10 GiB, and its
nodes must round as this machine does. It needs kubectl, helm, openssl, PyYAML and boto3.
"""

import argparse
import os
import secrets
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from shlex import quote
from typing import Any

import boto3
from botocore.exceptions import BotoCoreError, ClientError
from manual import Manual
from shell import CommandFailed, Failure, Shell, eventually, expect, free_port
from steps import NAMESPACES, Installation

CHECKOUT = Path(__file__).resolve().parents[2]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )

    def text(value: str) -> str:
        # kubectl takes an empty name for its default.
        if not value:
            raise argparse.ArgumentTypeError("it is empty")
        return value

    def path(value: str) -> Path:
        if not Path(text(value)).exists():
            raise argparse.ArgumentTypeError(f"there is no {value}")
        return Path(value).resolve()

    for flag, kind, name, meaning in [
        ("--kubeconfig", path, "FILE", "the file that describes the cluster"),
        ("--context", text, "NAME", "the cluster's context in that file"),
        ("--binary", path, "FILE", "the program, for the client and the local fits"),
        ("--image", text, "NAME:TAG", "an image of the same build, which the nodes can get"),
        ("--s3-endpoint", text, "URL", "an S3 service, as this machine reaches it"),
        ("--s3-keys", path, "FILE", "its AWS_ACCESS_KEY_ID=… and AWS_SECRET_ACCESS_KEY=…"),
    ]:
        parser.add_argument(flag, type=kind, metavar=name, help=meaning, required=True)
    parser.add_argument("--s3-endpoint-for-pods", metavar="URL", help="if it differs")
    parser.add_argument(
        "--chart", type=path, metavar="PATH", default=CHECKOUT / "k8s/chart", help="a packaged one"
    )
    parser.add_argument(
        "--draws",
        type=int,
        default=300,
        help="of the run that is disturbed. It must outlast the faults, so a fast cluster needs more",
    )
    return parser.parse_args()


def shell_for(options: argparse.Namespace, folder: Path) -> Shell:
    """Its only kubeconfig is a copy with just the named context."""
    overriding = ("TWEEDFIELD_", "HELM_", "KUBERNETES_", "KUBECTL_")
    variables = {k: v for k, v in os.environ.items() if not k.startswith(overriding)}
    variables["KUBECONFIG"] = str(folder / "kubeconfig")
    variables["PATH"] = f"{folder / 'bin'}:{variables['PATH']}"
    shell = Shell(folder, variables)
    named = f"--kubeconfig {quote(str(options.kubeconfig))} --context {quote(options.context)}"
    shell.run(f"kubectl {named} config view --minify --flatten >kubeconfig")
    (folder / "bin").mkdir()
    (folder / "bin/tweedfield").symlink_to(options.binary)
    (folder / "k8s").symlink_to(CHECKOUT / "k8s")
    return shell


@contextmanager
def new_bucket(options: argparse.Namespace, folder: Path) -> Iterator[Any]:
    """Also writes bucket.env, for the pods."""
    lines = options.s3_keys.read_text().splitlines()
    variables = {"AWS_REGION": "us-east-1"} | dict(line.split("=", 1) for line in lines if line)
    bucket = boto3.resource(
        "s3",
        endpoint_url=options.s3_endpoint,
        region_name=variables["AWS_REGION"],
        aws_access_key_id=variables["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=variables["AWS_SECRET_ACCESS_KEY"],
    ).Bucket(f"tweedfield-test-{secrets.token_hex(4)}")
    variables["AWS_ENDPOINT"] = options.s3_endpoint_for_pods or options.s3_endpoint
    variables["AWS_ALLOW_HTTP"] = str(variables["AWS_ENDPOINT"].startswith("http:")).lower()
    (folder / "bucket.env").write_text("".join(f"{k}={v}\n" for k, v in variables.items()))

    def create() -> bool:
        try:
            bucket.create()
            bucket.put_object(Key="first", Body=b"The service may still be starting.")
        except (BotoCoreError, ClientError) as error:
            raise CommandFailed(error) from None
        return True

    eventually("the S3 service", create)
    try:
        yield bucket
    finally:
        bucket.objects.all().delete()
        bucket.delete()


def describe(shell: Shell) -> None:
    """Prints what explains a failure."""
    script = f"""
        set +e
        tail -n 40 ./*.log
        for namespace in {NAMESPACES}; do
            kubectl -n $namespace get pods,jobs,deployments
            kubectl -n $namespace get events --sort-by lastTimestamp | tail -n 30
            for pod in $(kubectl -n $namespace get pods -o name); do
                kubectl -n $namespace logs --prefix --tail 40 $pod
            done
        done
        true"""
    print(shell.run(f"exec 2>&1; {script}"), file=sys.stderr)


def main() -> None:
    options = arguments()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    start = time.monotonic()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shell = shell_for(options, folder)
        taken = shell.run(f"kubectl get namespace {NAMESPACES} --ignore-not-found -o name")
        expect(taken.split(), [], "namespaces that the test would delete")
        bucket = stack.enter_context(new_bucket(options, folder))
        stack.callback(shell.run, f"kubectl delete namespace {NAMESPACES} --ignore-not-found")

        repository, tag = options.image.rsplit(":", 1)
        grpc_port = free_port()
        page_port = eventually("a port", lambda: (port := free_port()) != grpc_port and port)
        manual = Manual(
            CHECKOUT / "docs/operations/kubernetes.md",
            {
                "registry.example.com/tweedfield": repository,
                "my-bucket": bucket.name,
                "~/": "./",
                "k8s/chart": quote(str(options.chart)),
                "7070 7080": f"{grpc_port}:7070 {page_port}:7080",
                "localhost:7070": f"localhost:{grpc_port}",
                " --wait\n": " --wait --timeout 9m\n",
            },
        )
        installation = Installation(shell, manual, bucket, stack, tag, page_port, options.draws)
        try:
            for step in installation.steps():
                print(f"[{time.monotonic() - start:.0f}s] {step.__doc__}", flush=True)
                step()
        except Exception:
            describe(shell)
            raise
        expect(manual.unused(), set(), "parts of the manual that were not followed")
    print(f"[{time.monotonic() - start:.0f}s] Passed")


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"Failed: {failure}")
