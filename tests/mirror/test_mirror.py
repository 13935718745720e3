"""`mqtt-mirror` between a real Kafka and a real Mosquitto."""

import json
import signal
import subprocess

import pytest

from tests.support import cli, tool
from tests.support.feeder_days import OPENED, abort, replayed, sentence, side_by_side, two_days
from tests.support.kafka import wait_until
from tests.support.mosquitto import Mirror, Mosquitto, Subscriber
from tests.support.secured import PASSWORD

MAY, OCTOBER = "strikelister/ladders/GFK16", "strikelister/ladders/GFV15"


@pytest.fixture
def listings(broker, topics):
    broker.create_topic(topics.listings)
    return lambda records: broker.produce(topics.listings, records, key="GF")


def mirror(tmp_path, topics, mosquitto, **settings):
    env = topics.env(http_host="127.0.0.1", **settings)
    return Mirror(tmp_path, env, f"--mqtt-broker=127.0.0.1:{mosquitto.port}", "--http-port=0")


def copies(subscriber):
    return [message.payload for message in subscriber.under("strikelister/listings/GF")]


def await_second_day(mosquitto):
    def arrived():
        retained = mosquitto.retained()
        return OCTOBER not in retained and retained.get(MAY, {}).get("strikes") == [*OPENED, "194"]

    wait_until(arrived, "the ladders of the second day")


def test_copies_what_is_committed_and_resumes_where_it_stopped(tmp_path, topics, listings):
    first, second = two_days()
    listings(first)
    abort(topics.broker, topics.listings, second[0].replace(b'"194"', b'"999"'))
    with Mosquitto(tmp_path) as mosquitto, Subscriber(mosquitto) as subscriber:
        with mirror(tmp_path, topics, mosquitto) as running:
            running.says("in step")
            retained = mosquitto.retained()
            running.process.terminate()
            assert running.process.wait(10) == 0
        [opened] = [it for it in map(json.loads, first) if it.get("strikes") == OPENED]
        assert retained[MAY] == {
            "version": 1,
            "product": "GF",
            "series": "GFK16",
            "underlying": "GFK16",
            "last_trading_date": "2016-05-26",
            "seq": opened["seq"],
            "effective_date": "2015-10-29",
            "strikes": OPENED,
        }
        assert OCTOBER in retained

        with mirror(tmp_path, topics, mosquitto) as running:
            running.says("in step")
            listings(second)
            await_second_day(mosquitto)
        wait_until(lambda: len(copies(subscriber)) >= len(first + second))
        assert copies(subscriber) == first + second
        assert {message.qos for message in subscriber.under("strikelister/")} == {1}
        assert [bool(it.payload) for it in subscriber.under(OCTOBER)][-2:] == [True, False]
        assert len(subscriber.under(MAY)) == 2  # the restart did not send it again


def test_killed_before_mosquitto_acknowledges_it_loses_nothing(tmp_path, topics, listings):
    first, second = two_days()
    listings(first)
    with Mosquitto(tmp_path) as mosquitto:
        with mirror(tmp_path, topics, mosquitto) as running:
            running.says("in step")
            mosquitto.process.send_signal(signal.SIGSTOP)
            listings(second)
            wait_until(mosquitto.has_unread_input, "the mirror to publish")
        mosquitto.kill()
        mosquitto.start()
        with Subscriber(mosquitto) as subscriber, mirror(tmp_path, topics, mosquitto):
            await_second_day(mosquitto)
            wait_until(lambda: copies(subscriber) == second, "the second day's records")


def test_outlives_mosquitto_and_corrects_what_that_remembers(tmp_path, topics, listings):
    first, second = two_days()
    listings(first)
    mosquitto = Mosquitto(tmp_path, persistent=True)
    with mirror(tmp_path, topics, mosquitto) as running:
        running.says("Cannot reach MQTT")
        assert running.get("/healthz")[0] == 200
        assert running.get("/readyz")[1].startswith("Cannot reach MQTT")
        assert (running.metric("ready"), running.metric("failures_total") > 0) == (0, True)
        with mosquitto:
            running.says("in step")
            assert running.get("/readyz")[0] == 200
            assert running.metric("records_total") == len(first)
            assert running.metric("ladders") == len(mosquitto.retained())
            with Subscriber(mosquitto, "lasting") as subscriber:
                mosquitto.stop()  # saves the first day's ladders
                listings(second)
                mosquitto.start()
                await_second_day(mosquitto)
                wait_until(lambda: copies(subscriber) == second, "the records of the outage")

            mosquitto.kill()  # comes back with the first day's, an expired one among them
            mosquitto.start()
            running.says("in step", times=3)
            await_second_day(mosquitto)

            mosquitto.kill()
            (tmp_path / "mosquitto.db").unlink()
            mosquitto.start()
            await_second_day(mosquitto)


def test_a_slow_subscriber_on_a_default_mosquitto_gets_all_of_a_catch_up(
    tmp_path, topics, listings
):
    """Mosquitto queues 1,000 messages for each subscriber, and drops any more."""
    feed = cli("simulate", "--start=2024-01-02", "--days=60", "--ticks=5").stdout
    history = replayed(feed.splitlines())[:2000]
    assert len(history) == 2000
    listings(history)
    with (
        Mosquitto(tmp_path) as mosquitto,
        Subscriber(mosquitto, seconds_each=0.003) as subscriber,
        mirror(tmp_path, topics, mosquitto) as running,
    ):
        wait_until(lambda: running.metric("lag_records") > 0, "the lag to show")
        running.says("in step")
        wait_until(lambda: subscriber.under("strikelister/ladders/"), "the ladders, sent last")
        assert [it.payload for it in subscriber.under("strikelister/listings/")] == history
        assert running.metric("lag_records") == 0


def test_a_gap_in_the_listings_stops_it(tmp_path, topics, listings):
    first, second = two_days()
    listings(first + second[1:])
    with Mosquitto(tmp_path) as mosquitto:
        env = topics.env(mqtt_broker=f"127.0.0.1:{mosquitto.port}")
        assert "seq" in sentence(cli("mqtt-mirror", env=env))
        assert mosquitto.retained() == {}


def test_it_steps_over_a_foreign_record_and_copies_a_revised_day(tmp_path, topics, listings):
    first, _ = two_days()
    close = json.loads(first[-1])
    revised = json.dumps(close | {"type": "day_revised", "seq": close["seq"] + 1}).encode()
    listings([*first, b"hello", None, revised])
    with Mosquitto(tmp_path) as mosquitto, Subscriber(mosquitto) as subscriber:
        with mirror(tmp_path, topics, mosquitto) as running:
            running.says("in step")
        assert all(f"[0] offset {len(first) + n}." in running.log() for n in (0, 1))
        wait_until(lambda: copies(subscriber) == [*first, revised], "the copies")
        assert mosquitto.retained()[MAY]["strikes"] == OPENED


def test_it_follows_a_topic_that_was_made_anew(tmp_path, broker, topics, listings):
    first, second = two_days()
    listings(first + second)
    with Mosquitto(tmp_path) as mosquitto, mirror(tmp_path, topics, mosquitto):
        await_second_day(mosquitto)
        with Subscriber(mosquitto) as subscriber:
            admin = broker.admin()
            admin.delete_topics([topics.listings])[topics.listings].result(60)
            wait_until(lambda: topics.listings not in admin.list_topics(timeout=30).topics)
            broker.create_topic(topics.listings)
            listings(first)
            wait_until(lambda: copies(subscriber) == first, "the new topic's records")
            wait_until(lambda: OCTOBER in mosquitto.retained(), "the first day's ladders")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, certificates):
    home = tmp_path_factory.mktemp("mosquitto")
    (home / "passwords").write_text(f"mirror:{PASSWORD}\n")
    subprocess.run([tool("mosquitto_passwd"), "-U", home / "passwords"], check=True)
    allowed = ["desk/#", "+/mirror", "records/listings/#", "ladders/ladders/#"]
    (home / "acl").write_text("user mirror\n" + "".join(f"topic {it}\n" for it in allowed))
    tls = [
        f"cafile {certificates.ca}",
        f"certfile {certificates.server_cert}",
        f"keyfile {certificates.server_key}",
    ]
    login = [*tls, f"password_file {home / 'passwords'}", f"acl_file {home / 'acl'}"]
    mutual = [*tls, "require_certificate true", "use_identity_as_username true"]
    with Mosquitto(home, login=login, mutual=mutual) as mosquitto:
        yield mosquitto


@pytest.fixture
def secure_env(topics, guarded, certificates):
    def env(listener="login", host="localhost", **changes):
        settings = {
            "mqtt_broker": f"{host}:{guarded.ports[listener]}",
            "mqtt_prefix": f"desk/{topics.group}",
            "mqtt_tls": True,
            "mqtt_tls_ca_file": certificates.ca,
            "mqtt_username": "mirror",
            "mqtt_password": PASSWORD,
            "log_level": "debug",
        }
        return topics.env(**settings | changes)

    return env


@pytest.mark.parametrize("listener", ["login", "mutual"])
def test_tls_with_a_password_or_a_certificate(
    tmp_path, topics, listings, guarded, certificates, secure_env, listener
):
    listings(two_days()[0])
    (tmp_path / "password").write_text(PASSWORD + "\n")
    proof = {
        "login": {"mqtt_password": "", "mqtt_password_file": tmp_path / "password"},
        "mutual": {
            "mqtt_tls_cert_file": certificates.client_cert,
            "mqtt_tls_key_file": certificates.client_key,
        },
    }
    with Mirror(tmp_path, secure_env(listener, **proof[listener])) as running:
        running.says("in step")
        assert guarded.retained()[f"desk/{topics.group}/ladders/GFK16"]["strikes"] == OPENED
        assert PASSWORD not in running.log()


def test_a_right_to_only_some_topics_stops_it_and_loses_nothing(
    tmp_path, topics, listings, guarded, secure_env
):
    first, _ = two_days()
    listings(first)
    said = sentence(cli("mqtt-mirror", env=secure_env(mqtt_prefix="ladders"), timeout=90))
    assert "drops the mirror's messages on ladders/listings/GF" in said
    with Subscriber(guarded) as subscriber:
        said = sentence(cli("mqtt-mirror", env=secure_env(mqtt_prefix="records"), timeout=90))
        assert "drops the mirror's messages on records/ladders/GF" in said
        assert [it.payload for it in subscriber.under("records/listings/")] == first


@pytest.mark.usefixtures("listings")
def test_a_wrong_password_certificate_or_acl_says_which(secure_env, certificates):
    cases = [
        ({"mqtt_password": PASSWORD + "x"}, "the user name or password is wrong"),
        ({"mqtt_username": "", "mqtt_password": ""}, "wants a login"),
        ({"mqtt_tls_ca_file": certificates.other_ca}, "mqtt_tls_ca_file must hold the CA"),
        ({"host": "127.0.0.1"}, "for another host name"),
        ({"listener": "mutual"}, "wants a client certificate"),
        ({"mqtt_prefix": "else/where"}, "read and write else/where/#"),
    ]

    def check(changes, complaint):
        said = sentence(cli("mqtt-mirror", env=secure_env(**changes), timeout=90))
        assert complaint in said
        assert PASSWORD not in said

    side_by_side(check, cases)
