"""Every command against a broker that wants TLS, a login and ACLs."""

import json
import re
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka.admin import NewPartitions

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.credentials import TokenFile
from strikelister.kafka.reader import count_partitions
from tests.daemon.harness import Trickle, assert_equals_replay, drain, simulated
from tests.support import ROOT, cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import NEXT_DAY, OPENED, OPENING, sentence, side_by_side, two_days
from tests.support.kafka import Topics, wait_until
from tests.support.mosquitto import Mirror, Mosquitto
from tests.support.secured import LOGIN_SECONDS, PASSWORD, token


@pytest.fixture
def topics(secured):
    return Topics.unique(secured)


@pytest.fixture
def login(secured, certificates):
    def settings(user="admin", **changes):
        return {
            "bootstrap": secured.address("SASL"),
            "security_protocol": "SASL_SSL",
            "tls_ca_file": certificates.ca,
            "sasl_username": user,
            "sasl_password": PASSWORD,
        } | changes

    return settings


@pytest.fixture
def tls(secured, certificates):
    def settings(listener, holder=None, **changes):
        kinds = ("cert", "key") if holder else ()
        files = {f"tls_{it}_file": getattr(certificates, f"{holder}_{it}") for it in kinds}
        place = {"bootstrap": secured.address(listener), "security_protocol": "SSL"}
        return place | {"tls_ca_file": certificates.ca} | files | changes

    return settings


@pytest.fixture
def oauth(tls, tmp_path):
    def settings(text, **changes):
        file = tmp_path / f"token-{len(list(tmp_path.iterdir()))}"
        file.write_text(text + "\n")
        login = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"}
        return tls("OAUTH", **login, sasl_token_file=file) | changes

    return settings


def send(topics, settings):
    return cli("send", "-", input="\n".join(OPENING), env=topics.env(**settings))


def test_every_way_to_log_in(secured, topics, login, tls, oauth):
    secured.create_topic(topics.ticks)
    clear = {"bootstrap": secured.address("CLEAR"), "security_protocol": "SASL_PLAINTEXT"}
    ways = [
        tls("TLS"),
        tls("MUTUAL", "client"),
        login(),
        login(sasl_mechanism="SCRAM-SHA-256"),
        login(sasl_mechanism="SCRAM-SHA-512"),
        login(**clear, tls_ca_file=""),
        oauth(token(), sasl_extensions='{"logicalCluster": "one", "identityPoolId": "two"}'),
    ]

    def check(settings):
        done = send(topics, settings)
        assert done.returncode == 0, (settings, done.stderr)

    side_by_side(check, zip(ways))
    assert len(secured.values(topics.ticks)) == len(ways) * len(OPENING)


@pytest.mark.parametrize("trusted", ["ca", "issuing_ca"])
async def test_a_ca_file_may_hold_the_root_or_only_the_issuer_of_a_lax_certificate(
    certificates, topics, tls, trusted
):
    topics.broker.create_topic(topics.ticks, 2)
    settings = KafkaSettings(**tls("LAX", tls_ca_file=getattr(certificates, trusted)))
    assert await count_partitions(settings, topics.ticks) == {topics.ticks: 2}


def test_each_wrong_credential_says_which(secured, certificates, topics, login, tls, oauth):
    secured.create_topic(topics.ticks)
    wrong = PASSWORD + "x"
    clear = {"bootstrap": secured.address("CLEAR"), "security_protocol": "SASL_PLAINTEXT"}
    cases = [
        (login(sasl_password=wrong), "PLAIN login of admin: the user name or password is wrong"),
        (login(sasl_password=wrong, sasl_mechanism="SCRAM-SHA-512"), "password is wrong"),
        (login(**clear, tls_ca_file="", sasl_mechanism="SCRAM-SHA-256"), "does not offer SCRAM"),
        (login(bootstrap=secured.address("TLS")), "takes no SASL login"),
        (login("nobody"), f"ACLs deny this user the topic {topics.ticks}"),
        (oauth(token("nobody")), f"ACLs deny this user the topic {topics.ticks}"),
        (oauth(token(seconds=-60)), "refused the token in"),
        (oauth(PASSWORD), "refused the token in"),
        (oauth(f'{{"access_token": "{PASSWORD}"}}'), "must hold one token and nothing else"),
        (oauth(token(), bootstrap=secured.address("SASL")), "does not offer OAUTHBEARER"),
        (tls("TLS", tls_ca_file=certificates.other_ca), "is not trusted"),
        (tls("TLS", tls_ca_file=certificates.issuing_ca), "is not trusted"),
        (tls("TLS", bootstrap=f"127.0.0.1:{secured.ports['TLS']}"), "for another host name"),
        (tls("MUTUAL"), "wants a client certificate"),
        (tls("MUTUAL", "stranger"), "wants a client certificate"),
        (tls("MUTUAL", "client", tls_key_file=certificates.stranger_key), "do not match"),
        ({"bootstrap": secured.address("TLS")}, "check security_protocol (now PLAINTEXT)"),
        (tls("TLS", bootstrap=secured.bootstrap), "check security_protocol (now SSL)"),
    ]

    def check(settings, complaint):
        said = sentence(send(topics, settings))
        assert complaint in said
        assert PASSWORD not in said

    side_by_side(check, cases)
    assert secured.values(topics.ticks) == []


def test_every_command_stops_at_a_wrong_password(topics, login, tmp_path):
    env = topics.env(**login(sasl_password=PASSWORD + "x"), log_level="debug")
    env |= {"STRIKELISTER_HTTP_HOST": "127.0.0.1", "STRIKELISTER_HTTP_PORT": "0"}
    commands = "run,topics create,topics repair,request GFK16 200,dead-letters,mqtt-mirror"
    commands += ",correct GFK16 178,bust GFK16 200"
    commands += f",show,explain GFK16 200,report --output={tmp_path / 'report.html'}"

    def check(command):
        said = sentence(cli(*command.split(), env=env, timeout=90))
        assert "password is wrong" in said, command
        assert PASSWORD not in said

    side_by_side(check, zip(commands.split(",")))


def test_the_daemon_lives_for_as_long_as_its_token_is_renewed(secured, topics, oauth):
    life, done = 8, threading.Event()
    first, second = two_days()
    secured.produce(topics.create().ticks, OPENING)
    settings = oauth(token(seconds=life))

    def renew():
        while not done.wait(0.5):
            # In one step, since a daemon that is just starting has no earlier token to go by.
            fresh = settings["sasl_token_file"].with_suffix(".new")
            fresh.write_text(token(seconds=life))
            fresh.replace(settings["sasl_token_file"])

    with ThreadPoolExecutor(1) as pool, Daemon(topics, log_level="debug", **settings) as daemon:
        pool.submit(renew)
        try:
            secured.values(topics.listings, len(first))
            done.wait(life)  # now every token that it has connected with has expired
            secured.produce(topics.ticks, NEXT_DAY)
            assert secured.values(topics.listings, len(first + second)) == first + second
        finally:
            done.set()
        assert "refused the token in" in daemon.refusal()
        assert token()[:24] not in daemon.log()  # the header, and the start of the claims


def test_a_limit_on_a_logins_life_loses_and_repeats_nothing(secured, topics, login):
    """Commits follow one another all the while, so that the limit may land on some."""
    lines = simulated(days=60, ticks=20)
    clear = {"bootstrap": secured.address("CLEAR"), "security_protocol": "SASL_PLAINTEXT"}
    with Daemon(topics.create(partitions=3), **login(**clear, tls_ca_file="")) as daemon:
        daemon.ready()
        with Trickle(topics, lines, rate=len(lines) / (4 * LOGIN_SECONDS)):
            time.sleep(4 * LOGIN_SECONDS)
        drain(topics, daemon)
        assert daemon.events("partition parked") == []
        assert daemon.metric("commits_total") > 20
    assert_equals_replay(topics, lines)


async def test_a_client_made_while_the_token_file_is_rewritten_has_the_last_token(tmp_path):
    file = tmp_path / "token"
    file.write_text("")
    with pytest.raises(UserError, match="must hold one token"):
        TokenFile(file, {})
    file.write_text("first")
    TokenFile(file, {})
    file.write_text("")
    later = TokenFile(file, {})
    assert await later.token() == "first"
    file.write_text("second")
    assert await later.token() == "second"


def documented_rights(prefix):
    """The table in docs/security.md, for names that start with `prefix` instead."""
    kinds = {"topic": "TOPIC", "group": "GROUP", "transactional-id": "TRANSACTIONAL_ID"}
    row = rf"^\| (\w+) \|.*\| ({'|'.join(kinds)}) \| `strikelister(.*)` \| (.+) \|$"
    rights = defaultdict(list)
    text = (ROOT / "docs" / "security.md").read_text()
    for user, kind, name, operations in re.findall(row, text, re.M):
        for operation in operations.replace("Configs", "_Configs").upper().split(", "):
            rights[user].append((kinds[kind], prefix + name, operation))
    return rights


def test_the_documented_acls_are_enough_and_no_secret_shows(secured, topics, login, tmp_path):
    for user, rights in documented_rights(topics.group).items():
        secured.grant(user, rights)

    def run(user, *args, **options):
        done = cli(*args, env=topics.env(**login(user)), **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("creator", "topics", "create")
    with Daemon(topics, log_level="debug", **login("daemon")) as daemon:
        run("feeder", "send", "-", input="\n".join([*OPENING, "{bad"]))
        assert "Accepted" in run("operator", "request", "GFK16", "200", "--on=2015-10-29")
        assert "malformed: 1" in run("operator", "dead-letters")
        assert "162..192/2" in run("desk", "show", "GFK16")
        assert "deny" in sentence(send(topics, login("desk")))
        assert daemon.metric("commits_total") > 0
        assert "silent" not in cli("tomorrow", env=topics.env(**login("desk"))).stderr
        assert PASSWORD not in daemon.log() + daemon.get("/metrics")[1]
        daemon.stop()
    with Mosquitto(tmp_path) as mosquitto:
        env = topics.env(
            **login("mirror"), mqtt_broker=f"127.0.0.1:{mosquitto.port}", log_level="debug"
        )
        with Mirror(tmp_path, env) as mirror:
            mirror.says("in step")
            assert mosquitto.retained()["strikelister/ladders/GFK16"]["strikes"] == [*OPENED, "200"]
            assert PASSWORD not in mirror.log()

    admin = secured.admin()
    admin.create_partitions([NewPartitions(topics.ticks, 2)])[topics.ticks].result(60)
    secured.grant("daemon", [("TOPIC", topics.state, "ALTER")])
    wait_until(lambda: len(admin.list_topics(timeout=30).topics[topics.ticks].partitions) == 2)
    assert "Partition 1" in run("daemon", "topics", "repair")


def test_a_feed_needs_only_read_and_the_right_to_write_ticks(secured, topics, login):
    feed = f"firm.{topics.group}"
    secured.create_topic(feed)
    secured.produce(feed, ['{"sym": "GFK16", "px": 177.1, "day": "2015-10-28"}'])
    fields = {"symbol": "sym", "price": "px", "trade_date": "day"}
    feeds = json.dumps([{"topic": feed, "type": "settlement", "fields": fields}])
    env = topics.create().env(**login("daemon"), feeds=feeds)
    secured.grant("daemon", documented_rights(topics.group)["daemon"])
    assert f"deny this user the topic {feed}" in sentence(cli("check", env=env))
    secured.grant("daemon", [("TOPIC", feed, "READ"), ("TOPIC", topics.ticks, "WRITE")])
    assert "1 give prices" in cli("check", env=env).stdout
    with Daemon(topics, feeds=feeds, **login("daemon")):
        assert secured.values(topics.listings, 1, timeout=40)


@pytest.mark.parametrize(
    ("user", "withheld", "command", "named"),
    [
        ("daemon", "TRANSACTIONAL_ID", "run", "transactional id"),
        ("daemon", "GROUP", "run", "group"),
        ("daemon", "DESCRIBE_CONFIGS", "run", "topic"),
        ("operator", "GROUP", "request GFK16 200", "group"),
        ("operator", "READ", "request GFK16 200", "topic"),
        ("mirror", "GROUP", "mqtt-mirror", "group"),
    ],
)
def test_a_missing_acl_is_named(secured, topics, login, tmp_path, user, withheld, command, named):
    topics.create()
    secured.grant(user, [it for it in documented_rights(topics.group)[user] if withheld not in it])
    with Mosquitto(tmp_path) as mosquitto:
        local = {
            "http_host": "127.0.0.1",
            "http_port": 0,
            "mqtt_broker": f"127.0.0.1:{mosquitto.port}",
        }
        done = cli(*command.split(), env=topics.env(**login(user), **local), timeout=90)
    assert f"ACLs deny this user the {named}" in sentence(done)
    assert secured.values(topics.ticks) == []
