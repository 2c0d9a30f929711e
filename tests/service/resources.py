"""Prints Kubernetes resources as JSON, after holding each custom one against the model of its CRD.

usage: resources.py MANIFESTS
"""

import importlib
import json
import sys

import yaml

MODELS = {
    "cert-manager.io/v1": "cloudcoil.models.cert_manager.v1",
    "keda.sh/v1alpha1": "cloudcoil.models.keda.v1alpha1",
    "monitoring.coreos.com/v1": "cloudcoil.models.prometheus_operator.v1",
}

with open(sys.argv[1]) as file:
    resources = [resource for resource in yaml.safe_load_all(file) if resource]
for resource in resources:
    if resource["apiVersion"] in MODELS:
        model = getattr(importlib.import_module(MODELS[resource["apiVersion"]]), resource["kind"])
        # The models drop a field that they do not know, which shows here.
        known = model.model_validate(resource).model_dump(
            mode="json", by_alias=True, exclude_unset=True
        )
        assert known == resource, f"an unknown field in {resource}"
print(json.dumps(resources))
