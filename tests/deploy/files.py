"""The deployment files, parsed."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def load(path):
    return yaml.safe_load((ROOT / path).read_text())


COMPOSE = load("docker-compose.yml")
KUSTOMIZATION = load("deploy/kubernetes/kustomization.yaml")
MANIFESTS = [
    manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]
(WORKERS,) = (manifest for manifest in MANIFESTS if manifest["kind"] == "StatefulSet")
(CONTAINER,) = WORKERS["spec"]["template"]["spec"]["containers"]
RULES = load("deploy/prometheus/alerts.yml")["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/reachwatch.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
