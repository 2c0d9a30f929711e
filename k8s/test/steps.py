"""What an operator and an analyst do, in the manual's own commands, and what must come of it."""

import json
import ssl
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from subprocess import Popen
from typing import Any
from urllib.parse import urlsplit

import yaml
from manual import Manual
from shell import PATIENCE, CommandFailed, Failure, Shell, eventually, expect, free_port

NAMESPACES = "tweedfield analysts"
KUBECTL = "kubectl -n tweedfield"
COORDINATOR = "deployment/tweedfield-coordinator"
WORKERS = "deployment/tweedfield-worker"
ADMIN_TOKEN = "tweedfield-secrets/tweedfield-tokens/tokens"
TEAM_TOKEN = "tweedfield-secrets/motor/token"

SPEC = """
[data]
path = "{place}policies.csv"
response = "payment"
exposure = "exposure"
claim_count = "claims"

[model]
frequency = "risk + gender"

[spatial]
location = "zip"
table = "{place}zips.csv"
lonlat = ["lon", "lat"]

[sampler]
chains = 2
warmup = 30
draws = {draws}
"""
FEW_DRAWS = 20

# So that a slow node restarts no pod.
PATIENT = {"periodSeconds": 5, "timeoutSeconds": 30, "failureThreshold": 20}

# It lets Helm install a ScaledObject, and checks nothing.
SCALED_OBJECTS = """
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: { name: scaledobjects.keda.sh }
spec:
  group: keda.sh
  scope: Namespaced
  names: { kind: ScaledObject, plural: scaledobjects }
  versions:
    - name: v1alpha1
      served: true
      storage: true
      schema: { openAPIV3Schema: { type: object, x-kubernetes-preserve-unknown-fields: true } }
"""


def get(connection: HTTPConnection, path: str, token: str = "") -> tuple[int, str]:
    with closing(connection):
        try:
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            connection.request("GET", path, headers=headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()
        except HTTPException as error:
            raise CommandFailed(f"GET {path}: {error!r}") from None


@dataclass
class Installation:
    shell: Shell
    manual: Manual
    bucket: Any
    # Undoes things as the test ends.
    stack: ExitStack
    tag: str
    page_port: int
    draws: int
    values: dict[str, Any] = field(init=False)
    submit: "Popen[str]" = field(init=False)

    def steps(self) -> list[Callable[[], None]]:
        return [
            self.fit_locally,
            self.install,
            self.lose_pods,
            self.upgrade_and_roll_back,
            self.finish_the_run,
            self.scale_from_none,
            self.fetch_the_page,
            self.mix_the_ways_to_scale,
            self.install_with_kustomize,
        ]

    def fit_locally(self) -> None:
        """Fit on this machine, and put the data in the bucket"""
        self.shell.run(
            "tweedfield simulate --design pricing --rows 1000 --locations 12 --zeros 75 --out data"
        )
        for name, draws in [("long", self.draws), ("short", FEW_DRAWS)]:
            self.write(f"{name}.toml", SPEC.format(place="data/", draws=draws))
            self.shell.run(f"tweedfield fit {name}.toml --out local/{name}")
        for file in ["policies.csv", "zips.csv"]:
            self.bucket.put_object(Key=f"data/motor/{file}", Body=self.read(f"data/{file}"))
        place = f"s3://{self.bucket.name}/data/motor/"
        self.write("refit.toml", SPEC.format(place=place, draws=FEW_DRAWS))

    def install(self) -> None:
        """Install with Helm under the restricted profile, and scale by hand"""
        self.follow("Create the Secrets", "Certificates", "A bucket")
        said = self.shell.refusal(f"{KUBECTL} run lax --image none --dry-run=server")
        expect("violates PodSecurity" in said, True, f"whether the profile is enforced ({said})")

        self.values = yaml.safe_load(self.manual.file("values.yaml"))
        self.values["image"]["tag"] = self.tag
        self.values["coordinator"]["flags"] |= {"checkpoint-interval": 2, "workers-per-run": 1}
        self.values["autoscaling"] = {"idleSeconds": 10}
        for server in ["coordinator", "worker"]:
            probes = {"readiness": PATIENT, "liveness": PATIENT | {"periodSeconds": 30}}
            self.values.setdefault(server, {})["probes"] = probes
        self.write("values.yaml", yaml.safe_dump(self.values))
        self.follow("Install with Helm", "Scale by hand", "Connect")

        forward = self.manual.script("From your own machine")
        self.stack.enter_context(self.shell.repeating(forward, "port-forward"))
        self.follow("Add a team")
        self.await_workers(2)

    def lose_pods(self) -> None:
        """Submit a long run, and lose a worker and then the coordinator"""
        self.shell.run("cp long.toml spec.toml")
        submit = self.shell.background(self.manual.script("Submit a run"), "submit")
        self.submit = self.stack.enter_context(submit)

        def has_checkpoint() -> bool:
            stored = self.bucket.objects.filter(Prefix="store/")
            return any("/checkpoints/" in entry.key for entry in stored)

        self.during_the_run("two workers", lambda: any(run["workers"] == 2 for run in self.runs()))
        self.during_the_run("a checkpoint", has_checkpoint)
        self.lose("worker")
        self.await_log("lost a worker")
        self.lose("coordinator")
        self.await_log("resumed from a checkpoint")

    def upgrade_and_roll_back(self) -> None:
        """Upgrade and roll back during that run, after kubectl has scaled and restarted the workers"""
        self.shell.run(f"{KUBECTL} rollout restart {WORKERS}")
        for server in ["coordinator", "worker"]:
            self.values[server]["podLabels"] = {"revision": 2}
        self.write("values.yaml", yaml.safe_dump(self.values))
        self.follow("Upgrade")
        self.await_revisions(["2", "2", "2"])
        self.await_log("resumed from a checkpoint")
        self.follow("Roll back")
        self.await_revisions([None, None, None])
        expect(self.resource(WORKERS)["spec"]["replicas"], 2, "workers after the rollback")

    def finish_the_run(self) -> None:
        """Wait for that run, and compare its draws"""
        expect(self.submit.wait(2 * PATIENCE), 0, "the status of submit")
        self.expect_draws("runs/june", "long")

    def scale_from_none(self) -> None:
        """Scale to none, run the example Job and CronJob from the bucket, and scale to none again"""
        has_keda = self.shell.run("kubectl get crd scaledobjects.keda.sh --ignore-not-found")
        if not has_keda:
            self.write("crd.yaml", SCALED_OBJECTS)
            self.shell.run("kubectl create -f crd.yaml")
            self.stack.callback(self.shell.run, "kubectl delete -f crd.yaml")
            self.shell.run("kubectl wait --for condition=Established -f crd.yaml --timeout 5m")
        # The values go back to those of the rollback, so that no pod is replaced.
        for server in ["coordinator", "worker"]:
            del self.values[server]["podLabels"]
        self.write("values.yaml", yaml.safe_dump(self.values))
        self.follow("Scale with the queue")

        with self.autoscaler(is_real=bool(has_keda)) as await_scaling:
            await_scaling(0)
            eventually("the workers to go", lambda: not self.pods("worker"))
            self.await_workers(0)
            eventually("the team's token", lambda: self.page("/overview", TEAM_TOKEN)[0] == 200)
            self.follow("Fit from a Job")
            self.shell.run("kubectl -n analysts create job now --from cronjob/refit")

            def waiting() -> int:
                return sum("no workers" in (run["waiting"] or "") for run in self.runs())

            if not has_keda:
                eventually("both runs to wait for workers", lambda: waiting() == 2)
                # Its next pod must follow the same run.
                self.shell.run("kubectl -n analysts delete pod -l batch.kubernetes.io/job-name=fit")
            await_scaling(2)
            for job in ["fit", "now"]:
                expect(self.outcome(job), "Complete", f"the Job {job}")
                (run,) = self.runs(f"--label job={job}")
                self.client(f"fetch {run['id']} --out runs/{job}")
                self.expect_draws(f"runs/{job}", "short")
            await_scaling(0)

        self.follow("Scale with the queue")
        expect(self.resource(WORKERS)["spec"]["replicas"], 0, "workers after another upgrade")

    def fetch_the_page(self) -> None:
        """Fetch the page, as a stranger, a team and the admin"""
        status, page = self.page("/")
        expect((status, "<html" in page), (200, True), "the page")
        expect(self.page("/overview")[0], 401, "the overview without a token")
        owners = {run["id"]: run["owner"] for run in self.runs()}
        expect(list(owners.values()), [None, "motor", "motor"], "the runs' owners")
        for token, seen in [(TEAM_TOKEN, [False, True, True]), (ADMIN_TOKEN, [True] * 3)]:
            _, overview = self.page("/overview", token)
            expect([run in overview for run in owners], seen, f"the runs that {token} sees")
        self.shell.run("helm uninstall tweedfield -n tweedfield --cascade foreground --wait")

    def mix_the_ways_to_scale(self) -> None:
        """Use both worker.replicas and kubectl scale, on pods that no node takes"""
        nowhere = {"nodeSelector": {"tweedfield/nowhere": True}}
        self.write("mixed.yaml", yaml.safe_dump({"coordinator": nowhere, "worker": nowhere}))
        upgrade = (
            "helm upgrade --install mixed k8s/chart -n tweedfield -f values.yaml -f mixed.yaml"
        )
        workers = "deployment/mixed-tweedfield-worker"

        def after(script: str) -> int:
            self.shell.run(script)
            return int(self.resource(workers)["spec"]["replicas"])

        expect(after(f"{upgrade} --set worker.replicas=2"), 2, "workers as installed")
        expect(after(f"{upgrade} --set worker.replicas=3"), 3, "workers as upgraded")
        expect(after(upgrade), 3, "workers once the value is dropped")
        expect(after(f"{upgrade} --set worker.replicas=2"), 2, "workers once it is back")
        if self.shell.run("helm version --short").startswith("v3"):
            # It has no conflicts, and resets the number.
            self.shell.run("helm uninstall mixed -n tweedfield")
            return
        self.shell.run(f"{KUBECTL} scale {workers} --replicas 5")
        expect(after(f"{upgrade} --set worker.replicas=2"), 5, "workers that were scaled")
        said = self.shell.refusal(f"{upgrade} --set worker.replicas=4,image.tag=other")
        expect("scaled outside Helm" in said, True, f"whether the refusal explains ({said})")
        coordinator = self.resource("deployment/mixed-tweedfield-coordinator")
        expect(coordinator["metadata"]["generation"], 1, "the coordinator's generation")
        expect(after("helm rollback mixed 2 -n tweedfield --force-conflicts"), 3, "a rollback")
        self.shell.run(f"{KUBECTL} scale {workers} --replicas 5")
        self.shell.run(f"{KUBECTL} delete {workers}")
        expect(after(f"{upgrade} --set worker.replicas=4"), 4, "workers that were handed back")
        self.shell.run("helm uninstall mixed -n tweedfield")

    def install_with_kustomize(self) -> None:
        """Install with Kustomize, scale, apply again, and fit on a volume"""
        kustomization = yaml.safe_load(self.manual.file("kustomization.yaml"))
        kustomization["images"][0]["newTag"] = self.tag
        probe = "/spec/template/spec/containers/0/livenessProbe"
        patch = [{"op": "add", "path": f"{probe}/{k}", "value": v} for k, v in PATIENT.items()]
        kustomization["patches"] = [{"target": {"kind": "Deployment"}, "patch": json.dumps(patch)}]
        self.write("kustomization.yaml", yaml.safe_dump(kustomization))
        self.follow("Install with Kustomize", "Scale by hand", "Install with Kustomize")
        expect(self.resource(WORKERS)["spec"]["replicas"], 2, "workers after another apply")
        self.await_workers(2)
        self.shell.run("cp short.toml spec.toml && rm -r runs/june")
        self.follow("Submit a run")
        self.expect_draws("runs/june", "short")

    @contextmanager
    def autoscaler(self, is_real: bool) -> Iterator[Callable[[int], None]]:
        """Gives a function that waits until the workers have been scaled to a number."""
        spec = self.resource("scaledobject/tweedfield-worker")["spec"]
        target = f"deployment/{spec['scaleTargetRef']['name']}"
        trigger = spec["triggers"][0]["metadata"]
        url = urlsplit(trigger["url"])
        service, namespace, _ = str(url.hostname).split(".")
        port = free_port()

        def act_as_keda() -> None:
            _, reply = get(HTTPConnection("127.0.0.1", port, timeout=60), url.path)
            wanted = json.loads(reply)[trigger["valueLocation"]] // int(trigger["targetValue"])
            count = min(max(wanted, spec["minReplicaCount"]), spec["maxReplicaCount"])
            patch = json.dumps({"spec": {"replicas": count}})
            self.shell.run(
                f"{KUBECTL} patch {target} --subresource scale --field-manager keda"
                f" --type merge -p '{patch}'"
            )

        def has(count: int) -> bool:
            if not is_real:
                act_as_keda()
            return bool(self.resource(target)["spec"]["replicas"] == count)

        def await_scaling(count: int) -> None:
            eventually(f"the autoscaler to set {count} workers", lambda: has(count))

        forward = f"kubectl -n {namespace} port-forward service/{service} {port}:{url.port}"
        with self.shell.repeating(forward, "demand"):
            yield await_scaling

    def follow(self, *headings: str) -> None:
        for heading in headings:
            self.shell.run(self.manual.script(heading))

    def read(self, name: str) -> bytes:
        return (self.shell.folder / name).read_bytes()

    def write(self, name: str, text: str) -> None:
        (self.shell.folder / name).write_text(text)

    def resource(self, name: str) -> Any:
        return json.loads(self.shell.run(f"{KUBECTL} get {name} -o json"))

    def pods(self, server: str) -> list[Any]:
        return list(self.resource(f"pods -l app.kubernetes.io/component={server}")["items"])

    def revisions(self) -> list[str | None]:
        pods = self.pods("coordinator") + self.pods("worker")
        return [pod["metadata"]["labels"].get("revision") for pod in pods]

    def await_revisions(self, labels: list[str | None]) -> None:
        eventually(f"pods of the revisions {labels}", lambda: self.revisions() == labels)

    def lose(self, server: str) -> None:
        name = self.pods(server)[0]["metadata"]["name"]
        self.shell.run(f"{KUBECTL} delete pod {name} --grace-period 0 --force")

    def during_the_run(self, what: str, holds: Callable[[], bool]) -> None:
        eventually(what, lambda: self.submit.poll() is not None or holds())
        if self.submit.poll() is not None:
            raise Failure(f"submit ended before {what}. If its run finished, give more --draws")

    def await_log(self, message: str) -> None:
        logs = f"{KUBECTL} logs {COORDINATOR}"
        self.during_the_run(f"`{message}`", lambda: f'"{message}"' in self.shell.run(logs))

    def outcome(self, job: str) -> str:
        def ending() -> str | None:
            status = json.loads(self.shell.run(f"kubectl -n analysts get job {job} -o json"))
            kinds = [condition["type"] for condition in status["status"].get("conditions", [])]
            return next((kind for kind in ["Complete", "Failed"] if kind in kinds), None)

        return eventually(f"the Job {job} to end", ending)

    def client(self, command: str) -> str:
        lines = self.manual.script("Submit a run").splitlines()
        settings = [line for line in lines if line.startswith("export ")]
        script = "\n".join([*settings, f"tweedfield {command}"])
        # The port-forward may be starting again.
        return eventually(command, lambda: self.shell.run(script))

    def runs(self, filters: str = "") -> list[Any]:
        return list(json.loads(self.client(f"runs --json {filters}")))

    def page(self, path: str, token_file: str = "") -> tuple[int, str]:
        trust = ssl.create_default_context(cadata=self.read("tweedfield-secrets/ca.crt").decode())
        token = self.read(token_file).decode().split()[0] if token_file else ""
        connection = HTTPSConnection("localhost", self.page_port, timeout=60, context=trust)
        return eventually("the page", lambda: get(connection, path, token))

    def await_workers(self, count: int) -> None:
        def has_them() -> bool:
            status, overview = self.page("/overview", ADMIN_TOKEN)
            workers = json.loads(overview)["workers"] if status == 200 else None
            return workers is not None and sum(bool(own["usage"]) for own in workers) == count

        eventually(f"the coordinator to have {count} workers", has_them)

    def expect_draws(self, run: str, local: str) -> None:
        for file in ["draws.parquet", "w.arrow", "summary.csv"]:
            is_same = self.read(f"{run}/{file}") == self.read(f"local/{local}/{file}")
            expect(is_same, True, f"whether {run}/{file} is that of the local fit")
