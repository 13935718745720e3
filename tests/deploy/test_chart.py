"""What the chart renders, and the values that it refuses."""

import json
import re
import shutil
import tomllib

import kubernetes_validate
import pytest
import yaml

from strikelister.kafka.settings import Settings
from tests.deploy.chart import CHART, EVERYTHING, LEAST, Release, run, template
from tests.support import ROOT
from tests.support import release as earlier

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
    names = {name.removeprefix("strikelister") for name in Release(LEAST).pods()}
    assert names == {"", "-serve", "-toolbox", "-topics", "-test"}


def test_optional_parts_turn_off():
    parts = ["topicsJob", "podDisruptionBudget", "serve", "toolbox"]
    off = {part: {"enabled": False} for part in parts} | {"serviceAccount": {"create": False}}
    kinds = sorted(each["kind"] for each in Release(LEAST | off).resources)
    assert kinds == ["ConfigMap", "ConfigMap", "Deployment", "Pod", "Service"]


def test_the_version_is_one_everywhere_and_is_not_the_last_releases():
    """A node keeps the image that it has under a tag, so a tag must never be used twice."""

    def versions(tree):
        chart = yaml.safe_load((tree / "helm/Chart.yaml").read_text())
        package = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
        return {package["version"], chart["version"], chart["appVersion"]}

    [version] = versions(ROOT)
    assert version not in versions(earlier.folder(earlier.LAST))
    assert f'org.opencontainers.image.version="{version}"' in (ROOT / "Dockerfile").read_text()


def test_an_upgrade_may_reuse_the_values_of_the_last_chart(tmp_path):
    """With --reuse-values, Helm puts the old chart's defaults in place of the new one's."""
    old = earlier.folder(earlier.LAST)
    chart = shutil.copytree(CHART, tmp_path / "helm")
    shutil.copy(old / "helm/values.yaml", chart)
    values = yaml.safe_load((old / "tests/deploy/everything.yaml").read_text())
    assert Release(values, upgrade=True, chart=chart).resources == Release(values).resources


@pytest.mark.parametrize("version", ["1.27", "1.35"])
def test_resources_fit_kubernetes_schemas(everything, version):
    for resource in everything.resources:
        if resource["kind"] not in OPERATOR_KINDS:
            assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_pods_meet_the_restricted_profile(everything):
    assert len(everything.pods()) == 6
    for pod in (each["spec"] for each in everything.pods().values()):
        assert not pod.keys() & {"hostNetwork", "hostPID", "hostIPC"}
        assert pod["securityContext"]["runAsNonRoot"] is True
        assert pod["securityContext"]["runAsUser"] > 0
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["automountServiceAccountToken"] is False
        for volume in pod["volumes"]:  # an emptyDir would also hold up a drain
            assert volume.keys() <= {"name", "configMap", "projected"}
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
    label = {ours: "a user's label must not win"}
    release = Release(EVERYTHING | {"podLabels": label, "commonLabels": label})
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
    ("name", "number"),
    [("strikelister", 9100), ("strikelister-serve", 9200), ("strikelister-mqtt-mirror", 8081)],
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

    for name in "daemon", "topics", "serve", "toolbox":
        assert ports(name) == {53, 5353, 9093, 9094}
    assert ports("mqtt-mirror") == {53, 5353, 9093, 9094, 8883}
    assert ports("test") == {53, 5353, 9093, 9094, 9100, 9200, 8081}


def test_network_policies_let_in_the_chosen_peers_and_the_test(everything):
    def policy(name):
        return everything["NetworkPolicy", f"strikelister-{name}"]["spec"]

    chosen, test = EVERYTHING["networkPolicy"], {"podSelector": policy("test")["podSelector"]}
    for name, port in (("daemon", 9100), ("mqtt-mirror", 8081), ("serve", 9200)):
        [ingress] = policy(name)["ingress"]
        assert ingress["from"] == [*chosen["from"], *chosen["serveFrom"] * (name == "serve"), test]
        assert ingress["ports"] == [{"protocol": "TCP", "port": port}]
    assert not any("ingress" in policy(name) for name in ("topics", "toolbox", "test"))


def test_the_ingress_leads_to_the_page(everything):
    ingress = everything["Ingress", "strikelister-serve"]["spec"]
    [rule] = ingress["rules"]
    [path] = rule["http"]["paths"]
    service = everything["Service", path["backend"]["service"]["name"]]["spec"]
    assert service["selector"]["app.kubernetes.io/component"] == "serve"
    assert path["backend"]["service"]["port"]["name"] == service["ports"][0]["name"]
    assert ingress["tls"] == [{"hosts": [rule["host"]], "secretName": "page-tls"}]
    assert (rule["host"], path["path"]) == ("strikes.example.com", "/")
    types = {each["metadata"]["name"]: each["spec"]["type"] for each in everything.all("Service")}
    assert [name for name in types if types[name] != "ClusterIP"] == ["strikelister-serve"]


def test_an_operators_additions_reach_every_resource_and_pod(everything):
    for each in [*everything.resources, *everything.pods().values()]:
        assert each["metadata"]["labels"]["cost-centre"] == "markets"
    for service in everything.all("Service"):
        assert service["metadata"]["annotations"]["example.com/owner"] == "desk"
    for name, pod in everything.pods().items():
        assert pod["spec"]["terminationGracePeriodSeconds"] == 45
        assert pod["spec"]["volumes"][-1:] == EVERYTHING["extraVolumes"]
        assert everything.container(name)["volumeMounts"][-1:] == EVERYTHING["extraVolumeMounts"]
        assert everything.container(name)["env"][-1:] == EVERYTHING["extraEnv"]
    probe = everything.container("strikelister")["readinessProbe"]
    assert (probe["periodSeconds"], probe["httpGet"]["path"]) == (1, "/readyz")
    job = everything.container("strikelister-topics")
    assert job["resources"] == EVERYTHING["topicsJob"]["resources"]


def test_each_pod_finds_its_account_and_its_files_when_it_starts(everything):
    """The job starts before the release's ordinary resources exist."""
    for name, pod in everything.pods().items():
        account = everything["ServiceAccount", pod["spec"]["serviceAccountName"]]["metadata"]
        assert pod["spec"]["serviceAccount"] == account["name"]
        assert account["annotations"]["example.com/role"] == "lister"
        assert ("helm.sh/hook" in account["annotations"]) == (name == "strikelister-topics")
        assert everything.mounted("settings", name) == everything.mounted("settings")
    assert everything.hooks("pre-install") == everything.hooks("pre-upgrade")
    assert everything.hooks("pre-install") == {
        "ConfigMap",
        "Job",
        "NetworkPolicy",
        "ServiceAccount",
    }
    assert everything.hooks("pre-rollback") == {"ConfigMap"}


def test_each_pod_may_log_in_as_a_service_account_of_its_own():
    sasl = {"mechanism": "OAUTHBEARER", "serviceAccount": {"name": "lister", "audience": "kafka"}}
    kafka = LEAST["kafka"] | {"securityProtocol": "SASL_SSL", "sasl": sasl}
    job = {"kafka": {"sasl": {"serviceAccount": {"name": "creator"}}}}
    release = Release({"kafka": kafka, "topicsJob": job})
    accounts = {name: pod["spec"]["serviceAccountName"] for name, pod in release.pods().items()}
    assert accounts.pop("strikelister-topics") == "creator"
    assert set(accounts.values()) == {"lister"}
    for resource in release.all("Deployment", "Job"):
        assert kubernetes_validate.validate(resource, "1.27", strict=True)


def test_a_token_with_no_named_account_is_still_the_default_accounts():
    sasl = {"mechanism": "OAUTHBEARER", "serviceAccount": {"audience": "kafka"}}
    release = Release({"kafka": LEAST["kafka"] | {"securityProtocol": "SASL_SSL", "sasl": sasl}})
    assert {pod["spec"]["serviceAccountName"] for pod in release.pods().values()} == {"default"}


@pytest.mark.parametrize("upgrade", [True, False], ids=["helm upgrade", "helm template"])
def test_stopping_the_replicas_is_checked_but_needs_no_kafka(upgrade):
    release = Release(LEAST | {"replicaCount": 0}, upgrade=upgrade)
    [script] = release.container("strikelister-topics")["args"]
    assert re.fullmatch(r"strikelister check --same-as=\S+", script)


@pytest.mark.parametrize(
    ("serve", "host"),
    [({}, None), ({"tokenSecret": {"name": "a"}}, "0.0.0.0"), ({"behindProxy": True}, "0.0.0.0")],
)
def test_the_page_leaves_loopback_only_with_a_token_or_a_proxy(serve, host):
    first, again = (Release(LEAST | {"serve": serve}) for _ in range(2))
    env = {it["name"]: it.get("value") for it in first.container("strikelister-serve")["env"]}
    assert env.get("STRIKELISTER_SERVE_HTTP_HOST") == host
    assert first.resources == again.resources


@pytest.mark.parametrize(
    ("has_operator", "enabled", "installed"),
    [(True, "auto", True), (True, False, False), (False, "auto", False), (False, True, True)],
)
def test_alerts_come_with_the_operator_unless_declined(has_operator, enabled, installed):
    values = {"serviceMonitor": {"enabled": enabled}, "prometheusRule": {"enabled": enabled}}
    apis = ["monitoring.coreos.com/v1"] if has_operator else []
    release = Release(LEAST | ({} if enabled == "auto" else values), apis=apis)
    assert [bool(release.all(kind)) for kind in OPERATOR_KINDS] == [installed, installed]


def test_feeds_reach_the_settings_file_as_they_were_written(everything):
    stored = tomllib.loads(everything.mounted("settings")["data"]["settings.toml"])
    assert json.dumps(stored["feeds"], sort_keys=True) == json.dumps(
        EVERYTHING["feeds"], sort_keys=True
    )


@pytest.mark.parametrize(
    ("repair", "flags"),
    [(True, ""), ("skip-lost-ticks", " --skip-lost-ticks"), (["a", "b=ZC"], " --a --b=ZC")],
)
def test_a_repair_has_a_job_of_its_own_and_logs_in_as_the_daemon(repair, flags):
    job = EVERYTHING["topicsJob"] | {"repair": repair}
    release = Release(EVERYTHING | {"replicaCount": 0, "topicsJob": job}, upgrade=True)
    container = release.container("strikelister-repair")
    assert container["args"][0].endswith(f"&& strikelister topics repair{flags}")
    assert {"name": "STRIKELISTER_SASL_USERNAME", "value": "lister"} in container["env"]


def test_each_pod_mounts_only_its_own_secrets(everything):
    def secrets(name):
        volumes = everything.pods()[name]["spec"]["volumes"]
        [sources] = (each["projected"]["sources"] for each in volumes if "projected" in each)
        return {each["secret"]["name"] for each in sources} - {"kafka-ca", "kafka-client"}

    assert secrets("strikelister") == {"kafka-lister"}
    assert secrets("strikelister-topics") == {"kafka-admin"}
    assert secrets("strikelister-serve") == {"kafka-reader", "page-token"}
    mqtt = {"mqtt-ca", "mqtt-client", "mqtt-mirror"}
    assert secrets("strikelister-mqtt-mirror") == {"kafka-lister", *mqtt}


def test_a_pods_files_never_change_under_it():
    def mounted(**values):
        release = Release(LEAST | values)
        volumes = release.pods()["strikelister"]["spec"]["volumes"]
        found = [release.mounted(volume["name"]) for volume in volumes]
        assert all(each["immutable"] for each in found)
        return tuple(each["metadata"]["name"] for each in found)

    changed = [
        mounted(),
        mounted(settings={"log_level": "debug"}),
        mounted(ruleFiles={"a.toml": "x = 1"}),
        mounted(ruleFiles={"a.toml": "x = 2"}),
        mounted(ruleFiles={"a.toml": "x = 2"}, rules="as-listed"),
    ]
    assert len(set(changed)) == len(changed)
    assert mounted(replicaCount=5) == changed[0]


@pytest.mark.parametrize(
    ("values", "name"),
    [({}, "as-written+a+b"), ({"rules": "none"}, "a+b"), ({"rulesName": "house"}, "house")],
)
def test_a_rule_set_is_named_after_its_parts(values, name):
    release = Release(LEAST | {"ruleFiles": {"b.toml": "", "a.toml": ""}} | values)
    folder = tomllib.loads(release.mounted("settings")["data"]["settings.toml"])["rules"]
    assert folder == f"/etc/strikelister/rules/{name}"


def test_rule_files_arrive_byte_for_byte():
    files = {path.name: path.read_text() for path in (ROOT / "config").glob("*.toml")}
    files["odd.toml"] = '  # {{ .Values }} "¢" <&>\r\n\ttab = "\\n"'
    release = Release(LEAST | {"rules": "none", "ruleFiles": files})
    assert release.mounted("rules")["data"] == files


def test_the_longest_release_name_gives_legal_and_distinct_names():
    resources = Release(EVERYTHING, "a.b" + "c" * 50).resources
    names = [(each["kind"], each["metadata"]["name"]) for each in resources]
    assert len(set(names)) == len(names)
    for kind, name in names:
        assert re.fullmatch(r"[a-z][a-z0-9-]*[a-z0-9]", name)
        assert len(name) <= (253 if kind == "ConfigMap" else 63)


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
    stored = tomllib.loads(everything.mounted("settings")["data"]["settings.toml"])
    names = " ".join(each["name"] for each in everything.container("strikelister")["env"])
    variables = re.findall(r"strikelister_(\w+)", names.lower())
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
        ("topicsJob.repair=a b", "repair"),
        ("serve.ingress.enabled=true,serve.behindProxy=true", "Set serve.ingress.host"),
        ("serve.ingress.enabled=true,serve.ingress.host=a", "set serve.tokenSecret.name"),
        ("serve.service.type=LoadBalancer", "set serve.tokenSecret.name"),
        ("feeds[0].type=trade", "topic"),
        ("serve.ingress.enabled=true,serve.enabled=false", "needs serve.enabled"),
        ("probes.readiness.period=1", "period"),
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
    assert len(Release(blank).pods()) == 6


def test_alerts_have_no_link_until_the_runbook_has_an_address(everything):
    for group in everything["PrometheusRule", "strikelister"]["spec"]["groups"]:
        for rule in group["rules"]:
            assert "runbook_url" not in rule["annotations"]
            assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_the_manuals_values_are_accepted():
    pages = (ROOT / "docs" / "deploy.md").read_text() + (ROOT / "README.md").read_text()
    examples = re.findall(r"```yaml\n(.*?)```", pages, re.S)
    assert examples
    for example in examples:
        done = template(LEAST | yaml.safe_load(example))
        assert done.returncode == 0, done.stderr
