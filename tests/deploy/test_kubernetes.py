"""The Kubernetes files and the image are only read here. Nothing runs them."""

import importlib.util
import os
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

import sweep
from tests.deploy.support import DEPLOY

CLUSTER = yaml.safe_load((DEPLOY / "kubernetes/cluster.yaml").read_text())
POLICY = yaml.safe_load((DEPLOY / "kubernetes/network-policy.yaml").read_text())
SERVICE = CLUSTER["spec"]["scheduler"]["service"]
PODS = {role: CLUSTER["spec"][role]["spec"] for role in ("scheduler", "worker")}


def validate(resource):
    kubernetes_validate.validate(resource, kubernetes_validate.utils.latest_version(), strict=True)


def core(kind, spec):
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": "queue-sweep"}, "spec": spec}


@pytest.mark.parametrize(
    "resource",
    [POLICY, core("Service", SERVICE), *(core("Pod", spec) for spec in PODS.values())],
    ids=["policy", "service", *PODS],
)
def test_what_the_operator_creates_fits_the_schema(resource):
    validate(resource)
    with pytest.raises(kubernetes_validate.ValidationError):
        validate({**resource, "spec": {**resource["spec"], "misspelt": True}})


def test_the_cluster_fits_the_operators_schema():
    package = importlib.util.find_spec("dask_kubernetes")
    if package is None:
        pytest.skip("needs the schema that dask-kubernetes ships")
    (file,) = Path(package.origin).parent.glob("**/crds/daskcluster.yaml")
    definition = yaml.safe_load(file.read_text())["spec"]
    (version,) = definition["versions"]
    assert CLUSTER["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert CLUSTER["kind"] == definition["names"]["kind"]
    validator = jsonschema.Draft4Validator(version["schema"]["openAPIV3Schema"])
    validator.validate(CLUSTER)
    assert not validator.is_valid({**CLUSTER, "spec": {**CLUSTER["spec"], "worker": {}}})


def test_the_service_is_internal_and_serves_only_the_tls_port():
    assert SERVICE["type"] == "ClusterIP"
    assert "externalIPs" not in SERVICE
    assert [port["port"] for port in SERVICE["ports"]] == [8786]
    assert SERVICE["selector"]["dask.org/cluster-name"] == CLUSTER["metadata"]["name"]


@pytest.mark.parametrize("role", PODS)
def test_a_pod_agrees_with_the_image_and_holds_only_its_own_key(role):
    pod, image = PODS[role], (DEPLOY / "Dockerfile").read_text()
    (container,), (volume,) = pod["containers"], pod["volumes"]
    script, folder = container["args"][:2]
    assert f"deploy/hosts/{script}" in image
    assert os.access(DEPLOY / "hosts" / script, os.X_OK)
    assert container["image"].endswith(f":{sweep.__version__}")
    assert pod["securityContext"]["runAsNonRoot"]
    assert f"\nUSER {pod['securityContext']['runAsUser']}\n" in image
    assert folder == container["volumeMounts"][0]["mountPath"]
    files = {item["path"] for item in volume["secret"]["items"]}
    assert files == {"ca.pem", f"{role}.pem", f"{role}.key"}
