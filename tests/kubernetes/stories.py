"""What an operator does to a release, and does wrong, on a real cluster under a steady feed.

`make cluster-test` runs these in order, and each goes on from the last. The file's name keeps it
out of `make test`. Those marked `short` also make a whole run by themselves. The rest also need
the image of release 1.1.0, which is built from commit d7b4c35.
"""

import contextlib
import json
import os
import re
import secrets
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pytest
from confluent_kafka.admin import NewPartitions

from tests.daemon.harness import by_product, listings, replay
from tests.kubernetes.cluster import NAME, PATIENCE, Cluster, Namespace
from tests.kubernetes.feed import DAY_SECONDS, Feed
from tests.support import release
from tests.support.kafka import Broker, Topics, free_port, wait_until
from tests.support.mosquitto import Mosquitto

short = pytest.mark.short
PASSWORD, TOKEN = secrets.token_hex(), secrets.token_hex()
TOOLBOX = f"deployment/{NAME}-toolbox"
# Other rules, with another digest, that list the same strikes on the feed's dates.
FAR_CLOSURE = {"calendar.toml": "closures = [2035-03-06]"}
GET = """
import sys, urllib.request
request = urllib.request.Request(sys.argv[1], headers={"Authorization": "Bearer " + sys.argv[2]})
print(urllib.request.urlopen(request, timeout=60).read().decode())
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    kubeconfig = Path(os.environ.get("CLUSTER", ""))
    if not kubeconfig.is_file():
        pytest.exit(
            "Give the kubeconfig of a cluster to test on: make cluster-test CLUSTER=FILE", 2
        )
    return Cluster(kubeconfig.resolve(), tmp_path_factory.mktemp("caches"))


@pytest.fixture(scope="module")
def address(cluster):
    """Where pods find this machine's Kafka and Mosquitto."""
    return (
        os.environ.get("ADDRESS")
        or cluster.own_address()
        or pytest.exit("Add ADDRESS=IP, an address of this machine that the pods can reach.", 2)
    )


@pytest.fixture(scope="module")
def kafka(address):
    """The stories use it on loopback. Pods have a listener of their own, which wants a password."""
    port = free_port()
    login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    protocols = "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PODS:SASL_PLAINTEXT"
    broker = Broker()
    broker.for_pods = f"{address}:{port}"
    broker.properties = {
        "listeners": f"PODS://{broker.for_pods}",
        "advertised.listeners": f"PLAINTEXT://{broker.bootstrap},PODS://{broker.for_pods}",
        "listener.security.protocol.map": protocols,
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.pods.plain.sasl.jaas.config": f'{login} user_lister="{PASSWORD}";',
    }
    with broker:
        yield broker


@pytest.fixture(scope="module")
def mosquitto(address, tmp_path_factory):
    port = free_port()
    lines = [f"listener {port} {address}", "allow_anonymous true"]
    with Mosquitto(tmp_path_factory.mktemp("mosquitto"), pods=lines) as running:
        running.for_pods = f"{address}:{port}"
        yield running


@dataclass
class Site:
    """One release, its topics and its feed. `rules` are those that `replay` must be given."""

    space: Namespace
    topics: Topics
    feed: Feed
    rules: str = "as-written"

    def values(self):
        """None is newer than 1.1.0."""
        names = self.topics.settings()
        del names["bootstrap"]
        sasl = {"username": "lister", "passwordSecret": {"name": "login"}}
        bootstrap = self.topics.broker.for_pods
        return {
            "image": {"repository": os.environ.get("IMAGE") or NAME},
            "kafka": {"bootstrap": bootstrap, "securityProtocol": "SASL_PLAINTEXT", "sasl": sasl},
            "settings": names,
            "topicsJob": {"partitions": 3},
            "resources": {"requests": {"cpu": "100m"}},
        }

    def kafkas_topics(self):
        return set(self.topics.broker.admin().list_topics(timeout=30).topics)

    def outputs(self):
        """What was published and what `replay` gives, each as records by product."""
        with self.feed.paused():
            both = listings(self.topics), replay(self.feed.sent, "--rules", self.rules)
        assert not self.topics.broker.read(self.topics.dead_letters)
        return [
            {product: list(map(json.loads, values)) for product, values in by_product(each).items()}
            for each in both
        ]


def new_site(cluster, kafka):
    topics = Topics.unique(kafka)
    with Namespace(cluster, f"{NAME}-{topics.group}") as space, Feed(topics) as feed:
        space.secret("login", password=PASSWORD, token=TOKEN)
        yield Site(space, topics, feed)


site = pytest.fixture(new_site, name="site", scope="module")
old_site = pytest.fixture(new_site, name="old_site")


@pytest.fixture
def space(site):
    return site.space


@pytest.fixture
def steady(site):
    """All through the story and after it, no listing is more than a minute late."""
    began = time.monotonic()
    yield
    site.feed.await_listing(began)


@short
def test_an_install_with_a_wrong_password_fails_at_once_and_can_be_repeated(site, space, mosquitto):
    values = site.values() | {
        "minReadySeconds": 2,
        "serve": {"tokenSecret": {"name": "login"}},
        "toolbox": {"resources": {"limits": {"memory": "256Mi"}}},
        "mqttMirror": {"enabled": True, "broker": mosquitto.for_pods, "rate": 2000},
        "networkPolicy": {"enabled": True},
    }
    space.secret("login", password="wrong", token=TOKEN)
    assert "password is wrong" in space.install(values, succeeds=False)
    log = space.kubectl("logs", f"job/{NAME}-topics")
    assert "password is wrong" in log
    assert "Waiting" not in log
    assert len(space.pods("topics")) == 1

    space.secret("login", password=PASSWORD, token=TOKEN)
    space.install(values)
    site.feed.start()
    site.feed.await_listing(time.monotonic())


@short
def test_helm_test(space, steady):
    assert space.helm("test", NAME, "--logs").count("/readyz is ready") == 3


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        pytest.param(
            {"settings": {"ticks_topic": "tciks"}}, "ticks_topic would change", marks=short
        ),
        ({"settings": {"group": "other"}, "replicaCount": 0}, "group would change"),
        ({"settings": {"sasl_extensions": {"a": "b"}}}, "Wrong settings"),
        ({"ruleFiles": {"corn.toml": "bands.ten-cent.step = -1"}}, "corn.toml"),
    ],
    ids=["topic", "group", "setting", "rule file"],
)
def test_a_mistake_is_stopped_before_any_pod_changes(site, space, steady, mistake, named):
    lives, topics = space.lives(), site.kafkas_topics()
    space.upgrade(mistake, "--wait", succeeds=False)
    assert named in space.kubectl("logs", f"job/{NAME}-topics")
    assert (space.lives(), site.kafkas_topics()) == (lives, topics)


def deployed(space):
    """The revision to roll back to. `helm rollback` alone would take a refused one."""
    history = json.loads(space.helm("history", NAME, "--output=json"))
    return max(each["revision"] for each in history if each["status"] == "deployed")


# The new pod must stay ready for so long that the rollout is sure to be caught halfway.
HALFWAY = {"ruleFiles": FAR_CLOSURE, "minReadySeconds": 500}


@contextlib.contextmanager
def old_replicas_come_back(space):
    """They find the new rules in a partition that they take back, and must not be restarted."""

    def returns():
        return sum(space.kubectl("logs", pod).count("going back to work") for pod in lives)

    lives = space.lives()
    before = returns()
    yield set(lives)
    wait_until(lambda: returns() > before, "a superseded replica's return", PATIENCE)
    space.await_replicas(2)
    assert space.lives() == lives


@short
def test_a_rollback_in_mid_rollout(space, steady):
    good = deployed(space)
    with old_replicas_come_back(space) as old:
        space.upgrade(HALFWAY)
        [new] = wait_until(lambda: space.ready() - old, "the first new pod", PATIENCE)
        wait_until(lambda: "day complete" in space.kubectl("logs", new), "its first day", PATIENCE)
        space.helm("rollback", NAME, good, "--wait")


def test_the_same_rollback_unattended(space, steady):
    with old_replicas_come_back(space):
        said = space.upgrade(HALFWAY, "--rollback-on-failure", "--timeout=75s", succeeds=False)
        assert "has been rolled back" in said


def test_a_bad_upgrade_that_no_job_stops_leaves_the_good_pods_whole(site, space, steady):
    old, good = set(space.pods()), deployed(space)
    space.upgrade({"topicsJob": {"enabled": False}, "settings": {"ticks_topic": "tciks"}})
    wait_until(lambda: any(space.lives().values()), "the new pod to crash", PATIENCE)

    for pod in old:
        space.kubectl("delete", "pod", pod)
        wait_until(lambda: len(space.ready()) == 2, "a good pod in its place", PATIENCE)
    for target in f"deployment/{NAME}", TOOLBOX:
        site.feed.send_day(
            lambda lines, target=target: space.execute(
                target, "strikelister", "send", "-", input="\n".join(lines)
            )
        )
    assert "tciks" not in site.kafkas_topics()
    space.helm("rollback", NAME, good, "--wait")
    space.await_replicas(2)


def test_a_rule_upgrade(site, space, steady, tmp_path):
    """The amendment takes effect once every pod has it, so one `replay` can give all the output."""
    ahead = timedelta(days=PATIENCE / DAY_SECONDS * 7 / 5)
    effective = date.fromisoformat(site.feed.today) + ahead
    amendment = f"[[amendments]]\neffective = {effective}\nbands.two-cent.reach = 30\n"
    old = set(space.pods())
    space.upgrade({"ruleFiles": {"feeder-cattle.toml": amendment}}, "--wait")
    space.await_replicas(2)
    assert not old & space.ready()

    while site.feed.today <= str(effective):
        site.feed.send_day()
    (tmp_path / "ruleset.toml").write_text('based_on = "as-written"')
    (tmp_path / "feeder-cattle.toml").write_text(amendment)
    published, unamended = site.outputs()
    site.rules = tmp_path
    assert published["GF"][-1]["checksum"] != unamended["GF"][-1]["checksum"]
    assert published["GF"][-1]["rules"] == "as-written+feeder-cattle"


def test_a_pod_killed(space, steady):
    """Kubernetes always sends SIGTERM first, and a container cannot kill its own first process.
    But the kernel kills at once a process that is over its limit of CPU time."""
    pod, other = sorted(space.pods())
    limit = "import resource; resource.prlimit(1, resource.RLIMIT_CPU, (1, 1))"
    space.execute(pod, "python3", "-c", limit, succeeds=None)
    wait_until(lambda: space.lives()[pod], "its restart", PATIENCE)
    [container] = space.pods()[pod]["status"]["containerStatuses"]
    assert container["lastState"]["terminated"]["exitCode"] == 137
    space.kubectl("delete", "pod", other, "--grace-period=0", "--force")
    space.await_replicas(2)


def test_a_command_that_runs_out_of_memory_takes_no_replica_with_it(space, steady):
    lives = space.lives()
    said = space.execute(TOOLBOX, "python3", "-c", "b'x' * (400 << 20)", succeeds=False)
    assert "137" in said
    wait_until(lambda: space.ready("toolbox"), "the toolbox", PATIENCE)
    assert space.lives() == lives


def test_a_drain(cluster, space, steady):
    """With no flag but those that keep it to our pods. On a lone node, the budget must stop it."""
    pods = space.pods()
    node = pods[min(pods)]["spec"]["nodeName"]
    ours = [pod for pod in pods if pods[pod]["spec"]["nodeName"] == node]
    drain = ["drain", node, f"--pod-selector=stories={space.name}"]
    space.kubectl("label", "pods", "--all", f"stories={space.name}")
    try:
        if sum(not each["spec"].get("taints") for each in cluster.nodes()) == 1:
            said = space.kubectl(*drain, "--timeout=20s", succeeds=False)
            assert "disruption budget" in said
            assert len(space.ready()) == 1
            space.kubectl("uncordon", node)
            space.await_replicas(2)
        space.kubectl(*drain, f"--timeout={PATIENCE}s")
    finally:
        space.kubectl("uncordon", node)
    space.await_replicas(2)
    assert not space.pods().keys() & ours


def test_scaling(space, steady):
    for count in 4, 1:
        space.upgrade({"replicaCount": count}, "--wait")
        space.await_replicas(count)
    space.kubectl("scale", f"deployment/{NAME}", "--replicas=3")
    space.await_replicas(3)
    space.upgrade({"replicaCount": 2}, "--wait", "--force-conflicts")
    space.await_replicas(2)


def test_the_manuals_repair_keeps_the_values_and_its_log(site, space):
    def chosen():
        values = json.loads(space.helm("get", "values", NAME, "--output=json"))
        return {key: values[key] for key in values.keys() - {"replicaCount", "topicsJob"}}

    before, admin, ticks = chosen(), site.topics.broker.admin(), site.topics.ticks
    with site.feed.paused():
        space.upgrade({"replicaCount": 0})
        space.await_stop()
        admin.create_partitions([NewPartitions(ticks, 4)])[ticks].result(60)
        space.upgrade({"topicsJob": {"repair": True, "partitions": 4}})
    began = time.monotonic()
    space.upgrade({"topicsJob": {"repair": False}, "replicaCount": 2}, "--wait")
    site.feed.await_listing(began)
    assert "Moved" in space.kubectl("logs", f"job/{NAME}-repair")
    assert chosen() == before


def test_uninstall_and_reinstall(site, space):
    values = json.loads(space.helm("get", "values", NAME, "--output=json"))
    space.helm("uninstall", NAME, "--wait")
    space.kubectl("delete", "configmap,job,pod", f"--selector=app.kubernetes.io/instance={NAME}")
    kinds = "all,configmap,serviceaccount,networkpolicy,poddisruptionbudget"
    assert NAME not in space.kubectl("get", kinds, "--output=name")
    began = time.monotonic()
    space.install(values)
    site.feed.await_listing(began)


@short
def test_the_page_and_the_mirror_through_their_services(site, space, mosquitto):
    def get(address, token=TOKEN, **options):
        url = f"http://{NAME}-{address}"
        return space.execute(TOOLBOX, "python3", "-c", GET, url, token, **options)

    with site.feed.paused():
        ladders = {}
        for record in map(json.loads, listings(site.topics)):
            if record["product"] == "ZC" and record["type"] == "strikes_added":
                ladders.setdefault(record["series"], set()).update(record["strikes"])
            elif record["product"] == "ZC" and record["type"] == "strikes_delisted":
                ladders[record["series"]].difference_update(record["strikes"])
        *_, series = (name for name in ladders if name.startswith("OZC"))

        def served():
            answer = get(f"serve:8090/v1/series/{series}", succeeds=None)  # it may be a day behind
            return answer.startswith("{") and set(json.loads(answer)["strikes"])

        def mirrored():
            ladder = mosquitto.retained().get(f"strikelister/ladders/{series}", {})
            return set(ladder.get("strikes", ()))

        wait_until(lambda: served() == ladders[series], f"the page's {series}", PATIENCE)
        wait_until(lambda: mirrored() == ladders[series], f"the mirror's {series}", PATIENCE)
    assert "ZC" in get("serve:8090/")
    assert "401" in get("serve:8090/", token="wrong", succeeds=False)
    assert re.search(r"^strikelister_mirror_ladders [1-9]", get("mqtt-mirror:8081/metrics"), re.M)
    assert series in space.execute(TOOLBOX, "strikelister", "show", "ZC")


@short
def test_the_output_equals_replay(site):
    """But for the name and digest of the rules, which the stories have changed back and forth."""
    unnamed = {"rules": None, "rules_digest": None}
    published, replayed = (
        {product: [record | unnamed for record in records] for product, records in each.items()}
        for each in site.outputs()
    )
    assert published == replayed


def test_an_upgrade_from_the_last_release(old_site):
    """By the changelog's steps. The versions' records differ, so checksums meet replay's."""
    space, feed = old_site.space, old_site.feed
    chart = release.folder(release.LAST) / "helm"
    space.install(old_site.values() | {"ruleFiles": FAR_CLOSURE}, chart)
    feed.start()
    began = time.monotonic()
    feed.await_listing(began)

    def images():
        space.await_replicas(2)
        return {pod["spec"]["containers"][0]["image"] for pod in space.pods().values()}

    old, topics = images(), old_site.kafkas_topics()
    space.upgrade({"settings": {"ticks_topic": "tciks"}}, succeeds=False)
    assert "ticks_topic would change" in space.kubectl("logs", f"job/{NAME}-topics")
    assert old_site.kafkas_topics() == topics

    space.execute(TOOLBOX, "strikelister", "topics", "backup", "/dev/shm/before.gz")
    space.upgrade({}, "--wait")
    assert not images() & old
    space.helm("test", NAME)
    feed.await_listing(began)
    assert "404" in space.execute(
        TOOLBOX, "python3", "-c", GET, f"http://{NAME}-serve:8090/", "", succeeds=False
    )
    published, replayed = (
        {
            (product, record["trade_date"]): record["checksum"]
            for product, records in each.items()
            for record in records
            if record["type"] == "day_complete"
        }
        for each in old_site.outputs()
    )
    assert published == replayed
