"""The chart's pods, started for real from what helm renders."""

import json
import subprocess

import pytest
from confluent_kafka.admin import NewPartitions

from tests.deploy.chart import Release
from tests.deploy.pod import POD_IP, Pod, get
from tests.support import tool
from tests.support.kafka import Topics, free_port, wait_until
from tests.support.mosquitto import Mosquitto
from tests.support.secured import PASSWORD, Certificates, SecuredBroker, token

CORN = [
    '{"type":"settlement","symbol":"ZCH16","price":"443.25","trade_date":"2015-10-28"}',
    '{"type":"close","symbol":"ZC","trade_date":"2015-10-28"}',
]


def values(topics, **more):
    settings = topics.settings() | {"http_host": "127.0.0.1"}
    kafka = {"bootstrap": settings.pop("bootstrap")}
    return {"kafka": kafka, "settings": settings, "service": {"port": free_port()}} | more


def run_job(release, home, secrets=None, earlier=None, status=0):
    [name] = (job["metadata"]["name"] for job in release.all("Job"))
    job = Pod(release, name, home, secrets, earlier)
    assert job.exit_status() == status, job.log()
    return job.log()


def list_corn(topics, daemon, partition=0):
    """Pass the three probes and close one day. Return its effective date, and March's strikes."""
    for kind in ("startup", "readiness", "liveness"):
        wait_until(lambda kind=kind: daemon.probe(kind) == 200, f"the {kind} probe")
    topics.broker.produce(topics.ticks, CORN, key="ZC", partition=partition)

    def published():
        records = [json.loads(value) for value in topics.broker.values(topics.listings)]
        return records if records and records[-1]["type"] == "day_complete" else None

    records = wait_until(published, "the day to close")
    march = [each for each in records if each.get("series") == "OZCH16"]
    strikes = sorted(int(strike) for each in march for strike in each.get("strikes", ()))
    return records[-1]["effective_date"], strikes


def test_the_job_then_the_daemon_and_the_page(topics, tmp_path):
    serve = {"port": free_port(), "tokenSecret": {"name": "page"}}
    release = Release(values(topics, serve=serve))
    run_job(release, tmp_path)
    with (
        Pod(release, "strikelister", tmp_path) as daemon,
        Pod(release, "strikelister-serve", tmp_path, {"page": {"token": "t" * 32}}) as page,
    ):
        assert list_corn(topics, daemon) == ("2015-10-29", list(range(220, 661, 10)))
        for kind in ("startup", "readiness", "liveness"):
            wait_until(lambda kind=kind: page.probe(kind) == 200, f"the page's {kind} probe")
        url = f"http://127.0.0.1:{serve['port']}/v1/series/OZCH16"
        wait_until(lambda: '"660"' in get(url, Authorization="Bearer " + "t" * 32)[1], "the ladder")
        assert get(url)[0] == 401
        daemon.process.terminate()
        assert daemon.exit_status() == 0
    assert all("event" in json.loads(line) for line in daemon.log().splitlines())


def test_by_default_the_cluster_reaches_the_probes_and_only_port_forward_the_page(topics, tmp_path):
    port = free_port()
    with Pod(
        Release(values(topics.create(), serve={"port": port})), "strikelister-serve", tmp_path
    ) as page:
        wait_until(lambda: page.probe("readiness") == 200, "the readiness probe")
        assert get(f"http://{POD_IP}:{port}/metrics")[0] == 200
        assert [get(f"http://{POD_IP}:{port}{path}")[0] for path in ("/", "/v1/tomorrow")] == [
            404
        ] * 2
        assert get(f"http://127.0.0.1:{port}/")[0] == 200


def test_rule_files_pins_and_partitions_from_values(topics, tmp_path):
    files = {
        "calendar.toml": "closures = [2015-10-29]",
        "corn.toml": '[bands.ten-cent]\nreach = "10%"\n',
    }
    chosen = values(topics, rules="as-listed", ruleFiles=files, topicsJob={"partitions": 3})
    chosen["settings"] |= {"partition_pins": {"ZC": 2}, "kafka_timeout_seconds": 25.5}
    release = Release(chosen)
    run_job(release, tmp_path)
    with Pod(release, "strikelister", tmp_path) as daemon:
        assert list_corn(topics, daemon, 2) == ("2015-10-30", list(range(400, 481, 10)))
    last = json.loads(topics.broker.values(topics.listings)[-1])
    assert last["rules"] == "as-listed+calendar+corn"


def test_the_manuals_steps_move_corn_to_a_new_partition(topics, tmp_path):
    def upgrade(step, chosen):
        release = Release(chosen, upgrade=step != "install")
        run_job(release, tmp_path / step)
        return release

    chosen = values(topics)
    with Pod(upgrade("install", chosen), "strikelister", tmp_path / "install") as daemon:
        list_corn(topics, daemon)
        daemon.process.terminate()
        assert daemon.exit_status() == 0
    admin = topics.broker.admin()
    admin.create_partitions([NewPartitions(topics.ticks, 2)])[topics.ticks].result(60)
    wait_until(lambda: len(admin.list_topics(timeout=30).topics[topics.ticks].partitions) == 2)

    upgrade("stop", chosen | {"replicaCount": 0})
    chosen["settings"]["partition_pins"] = {"ZC": 1}
    upgrade("repair", chosen | {"replicaCount": 0, "topicsJob": {"repair": True}})
    with Pod(upgrade("start", chosen), "strikelister", tmp_path / "start"):
        published = len(topics.broker.values(topics.listings))
        topics.broker.produce(topics.ticks, [CORN[1].replace("28", "29")], key="ZC", partition=1)
        following = topics.broker.values(topics.listings, at_least=published + 1)[published]
        assert json.loads(following)["seq"] == published + 1


def test_a_wrong_rule_file_stops_the_job_and_is_named(topics, tmp_path):
    release = Release(values(topics, ruleFiles={"corn.toml": "[bands.ten-cent]\nstep = -1"}))
    assert "corn.toml" in run_job(release, tmp_path, status=2)


def test_the_job_creates_no_topic_under_a_new_name_until_that_is_meant(topics, tmp_path):
    chosen, typo = values(topics), f"{topics.group}.tciks"
    earlier = Release(chosen)
    chosen["settings"]["ticks_topic"] = typo
    log = run_job(Release(chosen, upgrade=True), tmp_path / "typo", earlier=earlier, status=2)
    assert f"ticks_topic would change from {topics.ticks} to {typo}" in log
    assert typo not in topics.broker.admin().list_topics(timeout=30).topics
    meant = Release(chosen | {"topicsJob": {"newNames": [typo]}}, upgrade=True)
    assert f"Created {typo}" in run_job(meant, tmp_path / "meant", earlier=earlier)


def test_without_kafka_the_pod_is_alive_but_not_ready(topics, tmp_path):
    release = Release(values(topics, kafka={"bootstrap": f"127.0.0.1:{free_port()}"}))
    with Pod(release, "strikelister", tmp_path) as daemon:
        wait_until(lambda: daemon.probe("startup") == 200, "the startup probe")
        assert (daemon.probe("liveness"), daemon.probe("readiness")) == (200, 503)


@pytest.fixture
def certificates(tmp_path):
    return Certificates(tmp_path)


@pytest.fixture
def mosquitto(tmp_path, certificates):
    """Its listener `strict` wants a client certificate and a password."""
    (tmp_path / "passwords").write_text("mirror:mqtt-password\n")
    subprocess.run([tool("mosquitto_passwd"), "-U", tmp_path / "passwords"], check=True)
    strict = [
        f"cafile {certificates.ca}",
        f"certfile {certificates.server_cert}",
        f"keyfile {certificates.server_key}",
        "require_certificate true",
        f"password_file {tmp_path / 'passwords'}",
    ]
    with Mosquitto(tmp_path, strict=strict) as running:
        yield running


def test_logins_from_secrets_take_a_strike_from_kafka_to_mqtt(tmp_path, certificates, mosquitto):
    secrets = {
        "ca": {"ca.crt": certificates.ca.read_text()},
        "client": {
            "tls.crt": certificates.client_cert.read_text(),
            "tls.key": certificates.client_key.read_text(),
        },
        "logins": {"password": PASSWORD, "mqtt": "mqtt-password", "token": token()},
        "audiences": {"kafka": token()},
    }
    tls = {"caSecret": {"name": "ca"}, "clientSecret": {"name": "client"}}
    sasl = {"mechanism": "SCRAM-SHA-512", "username": "admin", "passwordSecret": {"name": "logins"}}
    mirror = {
        "enabled": True,
        "broker": f"localhost:{mosquitto.ports['strict']}",
        "prefix": "desk",
        "port": free_port(),
        "username": "mirror",
        "passwordSecret": {"name": "logins", "key": "mqtt"},
        "tls": tls | {"enabled": True},
    }
    with SecuredBroker(certificates) as broker:
        topics = Topics.unique(broker)
        mutual = {"bootstrap": broker.address("MUTUAL"), "securityProtocol": "SSL", "tls": tls}
        run_job(Release(values(topics, kafka=mutual)), tmp_path, secrets)

        for number, source in enumerate(
            [{"serviceAccount": {"audience": "kafka"}}, {"tokenSecret": {"name": "logins"}}]
        ):
            oauth = mutual | {"bootstrap": broker.address("OAUTH"), "securityProtocol": "SASL_SSL"}
            oauth["sasl"] = {"mechanism": "OAUTHBEARER"} | source
            run_job(Release(values(topics, kafka=oauth)), tmp_path / str(number), secrets)

        kafka = {"bootstrap": broker.address("SASL"), "securityProtocol": "SASL_SSL", "sasl": sasl}
        kafka["tls"] = {"caSecret": {"name": "ca"}}
        wrong = secrets | {"logins": {"password": "wrong"}}
        log = run_job(Release(values(topics, kafka=kafka)), tmp_path / "wrong", wrong, status=2)
        assert "password is wrong" in log
        assert "Waiting" not in log

        files = {"calendar.toml": "closures = []"}  # which the mirror's pod does not mount
        release = Release(values(topics, kafka=kafka, mqttMirror=mirror, ruleFiles=files))
        with (
            Pod(release, "strikelister", tmp_path, secrets) as daemon,
            Pod(release, "strikelister-mqtt-mirror", tmp_path, secrets) as copier,
        ):
            list_corn(topics, daemon)

            def ladder():
                assert copier.process.poll() is None, copier.log()
                return mosquitto.retained().get("desk/ladders/OZCH16")

            assert wait_until(ladder)["strikes"] == [str(each) for each in range(220, 661, 10)]
            assert {copier.probe(it) for it in ("startup", "readiness", "liveness")} == {200}
