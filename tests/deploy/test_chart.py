"""What the chart renders, and the values that it refuses."""

import json
import re
import tomllib

import kubernetes_validate
import pytest
import yaml

from strikelister.service.settings import Settings
from tests.deploy.chart import CHART, EVERYTHING, LEAST, Release, run, template
from tests.support import ROOT

OPERATOR_KINDS = ("ServiceMonitor", "PrometheusRule")  # kubernetes-validate has no schema of these


@pytest.fixture(scope="module")
def everything():
    return Release(EVERYTHING)


@pytest.mark.parametrize(
    "values", ["--set=kafka.bootstrap=kafka:9092", "--values=tests/deploy/everything.yaml"]
)
def test_lint(values):
    done = run("helm", "lint", "--strict", CHART, values)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_bootstrap_address_is_all_that_must_be_set():
    assert "Set kafka.bootstrap" in template({}).stderr
    kinds = {each["kind"] for each in Release(LEAST).resources}
    assert kinds == {"ConfigMap", "Deployment", "Job", "PodDisruptionBudget", "Service"}


def test_optional_parts_turn_off():
    off = {"topicsJob": {"enabled": False}, "podDisruptionBudget": {"enabled": False}}
    kinds = {each["kind"] for each in Release(LEAST | off).resources}
    assert kinds == {"ConfigMap", "Deployment", "Service"}


@pytest.mark.parametrize("version", ["1.27", "1.35"])
def test_resources_fit_kubernetes_schemas(everything, version):
    for resource in Release(LEAST).resources + everything.resources:
        if resource["kind"] not in OPERATOR_KINDS:
            assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_pods_meet_the_restricted_profile(everything):
    assert len(everything.pods()) == 3
    for pod in (each["spec"] for each in everything.pods().values()):
        assert not pod.keys() & {"hostNetwork", "hostPID", "hostIPC"}
        assert pod["securityContext"]["runAsNonRoot"] is True
        assert pod["securityContext"]["runAsUser"] > 0
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["automountServiceAccountToken"] is False
        for volume in pod["volumes"]:
            assert volume.keys() <= {"name", "configMap", "emptyDir", "projected"}
        [container] = pod["containers"]
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
            "readOnlyRootFilesystem": True,
        }


def test_the_platform_may_pick_the_ids():
    ids = dict.fromkeys(["runAsUser", "runAsGroup", "fsGroup"])
    pod = Release(LEAST | {"podSecurityContext": ids}).pods()["strikelister"]
    assert pod["spec"]["securityContext"].keys() == {"runAsNonRoot", "seccompProfile"}


def test_each_selector_finds_its_own_pods_only():
    ours = "app.kubernetes.io/component"
    release = Release(EVERYTHING | {"podLabels": {ours: "a user's label must not win"}})
    pods = release.pods() | Release(EVERYTHING, "other").pods()

    def selected(selector):
        wanted = selector.get("matchLabels", selector).items()
        return [name for name, pod in pods.items() if wanted <= pod["metadata"]["labels"].items()]

    for each in release.all("Deployment", "Service", "PodDisruptionBudget"):
        assert selected(each["spec"]["selector"]) == [each["metadata"]["name"]]
    policies = [selected(each["spec"]["podSelector"]) for each in release.all("NetworkPolicy")]
    assert sorted(policies) == [[name] for name in sorted(release.pods())]
    [spread] = pods["strikelister"]["spec"]["topologySpreadConstraints"]
    assert spread["topologyKey"] == "kubernetes.io/hostname"
    assert selected(spread["labelSelector"]) == ["strikelister"]


@pytest.mark.parametrize(
    ("name", "number"), [("strikelister", 9100), ("strikelister-mqtt-mirror", 8081)]
)
def test_each_service_monitor_leads_to_its_pods_port(everything, name, number):
    monitor, service = everything["ServiceMonitor", name], everything["Service", name]
    assert monitor["metadata"]["labels"]["release"] == "prometheus"
    wanted = monitor["spec"]["selector"]["matchLabels"]
    assert wanted.items() <= service["metadata"]["labels"].items()
    [endpoint], [port] = monitor["spec"]["endpoints"], service["spec"]["ports"]
    [container] = everything.pods()[name]["spec"]["containers"]
    assert endpoint["port"] == port["name"]
    assert container["ports"] == [{"name": port["targetPort"], "containerPort": number}]


def test_network_policies_let_out_dns_and_the_brokers(everything):
    def ports(name):
        rules = everything["NetworkPolicy", f"strikelister-{name}"]["spec"]["egress"]
        return {port["port"] for rule in rules for port in rule["ports"]}

    assert ports("daemon") == ports("topics") == {53, 5353, 9093, 9094}
    assert ports("mqtt-mirror") == {53, 5353, 9093, 9094, 8883}
    for name, port in (("daemon", 9100), ("mqtt-mirror", 8081)):
        [ingress] = everything["NetworkPolicy", f"strikelister-{name}"]["spec"]["ingress"]
        assert ingress["from"] == EVERYTHING["networkPolicy"]["from"]
        assert ingress["ports"] == [{"protocol": "TCP", "port": port}]
    assert "ingress" not in everything["NetworkPolicy", "strikelister-topics"]["spec"]


def test_each_pod_may_log_in_as_a_service_account_of_its_own():
    sasl = {"mechanism": "OAUTHBEARER", "serviceAccount": {"name": "lister", "audience": "kafka"}}
    kafka = LEAST["kafka"] | {"securityProtocol": "SASL_SSL", "sasl": sasl}
    job = {"kafka": {"sasl": {"serviceAccount": {"name": "creator"}}}}
    release = Release({"kafka": kafka, "topicsJob": job})
    accounts = {name: pod["spec"]["serviceAccountName"] for name, pod in release.pods().items()}
    assert accounts == {"strikelister": "lister", "strikelister-topics": "creator"}
    for resource in release.all("Deployment", "Job"):
        assert kubernetes_validate.validate(resource, "1.27", strict=True)


def test_no_hook_holds_up_the_upgrade_that_stops_the_replicas(everything):
    stopped = Release(EVERYTHING | {"replicaCount": 0})
    assert everything.hooks("pre-upgrade") == stopped.hooks("pre-install")
    assert everything.hooks("pre-upgrade") == {"Job", "NetworkPolicy"}
    assert not stopped.hooks("pre-upgrade")


def test_a_repair_runs_with_no_replica_and_logs_in_as_the_daemon():
    job = EVERYTHING["topicsJob"] | {"repair": "skip-lost-ticks"}
    release = Release(EVERYTHING | {"replicaCount": 0, "topicsJob": job})
    assert release.hooks("pre-upgrade") == {"Job", "NetworkPolicy"}
    [container] = release.pods()["strikelister-topics"]["spec"]["containers"]
    assert container["args"] == ["topics", "repair", "--skip-lost-ticks"]
    assert {"name": "STRIKELISTER_SASL_USERNAME", "value": "lister"} in container["env"]


def test_each_pod_mounts_only_its_own_secrets(everything):
    def secrets(name):
        volumes = everything.pods()[name]["spec"]["volumes"]
        [sources] = (each["projected"]["sources"] for each in volumes if "projected" in each)
        return {each["secret"]["name"] for each in sources} - {"kafka-ca", "kafka-client"}

    assert secrets("strikelister") == {"kafka-lister"}
    assert secrets("strikelister-topics") == {"kafka-admin"}
    mqtt = {"mqtt-ca", "mqtt-client", "mqtt-mirror"}
    assert secrets("strikelister-mqtt-mirror") == {"kafka-lister", *mqtt}


def test_the_checksum_follows_settings_and_rule_files_only():
    def checksum(**values):
        pod = Release(LEAST | values).pods()["strikelister"]
        return pod["metadata"]["annotations"]["checksum/config"]

    changed = [
        checksum(),
        checksum(settings={"log_level": "debug"}),
        checksum(ruleFiles={"a.toml": "x = 1"}),
        checksum(ruleFiles={"a.toml": "x = 2"}),
        checksum(ruleFiles={"a.toml": "x = 2"}, rules="as-listed"),
    ]
    assert len(set(changed)) == len(changed)
    assert checksum(replicaCount=5) == changed[0]


def test_rule_files_arrive_byte_for_byte():
    files = {path.name: path.read_text() for path in (ROOT / "config").glob("*.toml")}
    files["odd.toml"] = '  # {{ .Values }} "¢" <&>\r\n\ttab = "\\n"'
    release = Release(LEAST | {"rules": "none", "ruleFiles": files})
    assert release["ConfigMap", "strikelister-rules"]["data"] == files


def test_the_longest_release_name_gives_legal_and_distinct_names():
    resources = Release(EVERYTHING, "a.b" + "c" * 50).resources
    names = [(each["kind"], each["metadata"]["name"]) for each in resources]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{0,61}[a-z0-9]", name) for _, name in names)


@pytest.mark.parametrize(
    ("image", "name"),
    [
        ({}, "strikelister:{version}"),
        ({"repository": "host:5000/desk/lister", "tag": "2"}, "host:5000/desk/lister:2"),
        ({"digest": "sha256:" + "0" * 64}, "strikelister@sha256:" + "0" * 64),
    ],
)
def test_image_names(image, name):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    [container] = Release(LEAST | {"image": image}).pods()["strikelister"]["spec"]["containers"]
    assert container["image"] == name.format(version=version)


def test_every_setting_of_the_daemon_has_a_value(everything):
    schema = json.loads((CHART / "values.schema.json").read_text())
    stored = tomllib.loads(
        everything["ConfigMap", "strikelister-settings"]["data"]["settings.toml"]
    )
    [container] = everything.pods()["strikelister"]["spec"]["containers"]
    variables = {each["name"].removeprefix("STRIKELISTER_").lower() for each in container["env"]}
    offered = {*schema["properties"]["settings"]["properties"], *stored, *variables} - {"settings"}
    assert offered == Settings.model_fields.keys() - {"sasl_password"}  # only ever from a Secret


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ("replicaCount=-1", "replicaCount"),
        ("replicaCount=two", "replicaCount"),
        ("replicas=3", "replicas"),
        ("kafka.bootstrap=kafka://one:9092", "bootstrap"),
        ("kafka.bootstrap=one:99999", "bootstrap"),
        ("kafka.securityProtocol=TLS", "securityProtocol"),
        ("kafka.securityProtocol=SASL_SSL", "SASL needs kafka.sasl.username"),
        ("kafka.sasl.password=in-the-open", "password"),
        ("kafka.sasl.username=lister", "needs kafka.securityProtocol SASL_SSL"),
        ("kafka.sasl.tokenSecret.name=token", "needs kafka.securityProtocol SASL_SSL"),
        ("kafka.securityProtocol=SASL_SSL,kafka.sasl.tokenSecret.name=a", "mechanism OAUTHBEARER"),
        ("kafka.securityProtocol=SASL_SSL,kafka.sasl.mechanism=OAUTHBEARER", "needs one of"),
        ("kafka.tls.caSecret.name=ca", "need kafka.securityProtocol SSL"),
        ("kafka.tls.caSecret=null", "missing property 'caSecret'"),
        ("image.repository=strikelister:1.0.0", "repository"),
        ("rules=as-spoken", "rules"),
        ("rules=none", "ruleFiles must hold"),
        ("ruleFiles.corn=x", "corn"),
        (r"ruleFiles.ruleset\.toml=x", "Leave ruleset.toml out"),
        ("settings.complete_by=1020", "complete_by"),
        ("settings.sasl_password=in-the-open", "sasl_password"),
        ("settings.partition_pins.ZC=-1", "ZC"),
        ("service.port=80", "port"),
        ("resources.limits.memory=1GB", "memory"),
        ("topicsJob.partitions=0", "partitions"),
        ("prometheusRule.disabledAlerts={Typo}", "disabledAlerts"),
        ("mqttMirror.enabled=true", "Set mqttMirror.broker"),
        ("mqttMirror.prefix=a/#", "prefix"),
        ("mqttMirror.enabled=true,mqttMirror.passwordSecret.name=a", "needs mqttMirror.username"),
        ("mqttMirror.enabled=true,mqttMirror.tls.caSecret.name=a", "need mqttMirror.tls.enabled"),
    ],
)
def test_wrong_values_are_refused_by_name(wrong, named):
    done = run("helm", "template", CHART, "--set=kafka.bootstrap=kafka:9092", f"--set={wrong}")
    assert done.returncode == 1
    assert named in done.stderr


def test_a_table_or_list_left_blank_counts_as_empty():
    def blanked(values):
        return {
            key: blanked(value) if value else None
            for key, value in values.items()
            if isinstance(value, dict) or value == []
        }

    blank = blanked(yaml.safe_load((CHART / "values.yaml").read_text()))
    for part in ("networkPolicy", "serviceMonitor", "prometheusRule", "dashboard", "mqttMirror"):
        blank[part]["enabled"] = True
    blank["kafka"]["bootstrap"] = blank["mqttMirror"]["broker"] = "broker:1"
    assert len(Release(blank).pods()) == 3


def test_the_manuals_values_are_accepted():
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "deploy.md").read_text(), re.S)
    assert examples
    for example in examples:
        done = template(LEAST | yaml.safe_load(example))
        assert done.returncode == 0, done.stderr
