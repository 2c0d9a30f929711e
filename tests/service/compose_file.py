"""Prints a Compose file that runs the Deployments of built manifests as the kubelet would.

usage: compose_file.py MANIFESTS IMAGE SECRETS_FOLDER CLIENT_FOLDER
"""

import json
import sys

import yaml

manifests, image, secrets, client_folder = sys.argv[1:]
with open(manifests) as file:
    resources = list(yaml.safe_load_all(file))
volumes = {}


def mount(pod, place):
    volume = next(v for v in pod["volumes"] if v["name"] == place["name"])
    if "secret" in volume:
        source = f"{secrets}/{volume['secret']['secretName']}"
    else:
        source = volume["name"]
        volumes[source] = {}
    return f"{source}:{place['mountPath']}:{'ro' if place.get('readOnly') else 'rw'}"


def variable(container, entry):
    if "value" in entry:
        return entry["value"]
    kind, name = entry["valueFrom"]["resourceFieldRef"]["resource"].split(".")
    return container["resources"][kind][name]


def service(deployment):
    pod = deployment["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    user, rights = pod["securityContext"], container["securityContext"]
    assert (
        user["runAsNonRoot"]
        and rights["readOnlyRootFilesystem"]
        and not rights["allowPrivilegeEscalation"]
    )
    return {
        "image": image,
        "command": container["args"],
        "environment": {entry["name"]: variable(container, entry) for entry in container["env"]},
        "user": f"{user['runAsUser']}:{user['runAsGroup']}",
        "read_only": rights["readOnlyRootFilesystem"],
        "cap_drop": rights["capabilities"]["drop"],
        "security_opt": ["no-new-privileges"],
        "mem_limit": container["resources"]["limits"]["memory"]
        .replace("Gi", "g")
        .replace("Mi", "m"),
        "stop_grace_period": f"{pod['terminationGracePeriodSeconds']}s",
        "volumes": [mount(pod, place) for place in container["volumeMounts"]],
    }


# Compose gives a service's name one address for each container, as a headless Service does.
services = {r["metadata"]["name"]: service(r) for r in resources if r["kind"] == "Deployment"}
assert set(services) <= {r["metadata"]["name"] for r in resources if r["kind"] == "Service"}
services["client"] = {
    "image": image,
    "profiles": ["client"],
    "working_dir": "/work",
    "volumes": [f"{client_folder}:/work", f"{secrets}:/secrets:ro"],
    "environment": {
        "TWEEDFIELD_COORDINATOR": "tweedfield-coordinator:7070",
        "TWEEDFIELD_TLS_CA": "/secrets/ca.crt",
        "TWEEDFIELD_TOKEN_FILE": "/secrets/tweedfield-tokens/tokens",
    },
}
print(
    json.dumps(
        {
            "services": services,
            "volumes": volumes,
            "networks": {"default": {"internal": True}},
        }
    )
)
