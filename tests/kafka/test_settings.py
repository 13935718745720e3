"""One settings file for every command, and secrets that stay secret."""

import pytest

from strikelister.cli.kafka_options import KafkaFlags
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.settings import Settings
from strikelister.mirror.settings import MirrorSettings


def load_settings(kind, file, bootstrap=None, **flags):
    return KafkaFlags(bootstrap=bootstrap, settings_file=file).settings_of(kind, **flags)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "settings.toml").write_text(text)
        return tmp_path / "settings.toml"

    return write


def test_flag_beats_variable_beats_file_beats_default(file, monkeypatch):
    path = file('bootstrap = "file:1"\ngroup = "file"\nticks_topic = "file"')
    monkeypatch.setenv("STRIKELISTER_SETTINGS", str(path))
    monkeypatch.setenv("STRIKELISTER_BOOTSTRAP", "variable:1")
    monkeypatch.setenv("STRIKELISTER_GROUP", "variable")
    settings = load_settings(KafkaSettings, None, bootstrap="flag:1", group=None)
    assert (settings.bootstrap, settings.group) == ("flag:1", "variable")
    assert (settings.ticks_topic, settings.state_topic) == ("file", "strikelister.state")


def test_one_file_serves_every_command(file):
    path = file('group = "desk"\nhttp_port = 9000\nmqtt_broker = "mqtt:1"')
    assert load_settings(KafkaSettings, path).group == "desk"
    assert load_settings(Settings, path).http_port == 9000
    assert load_settings(MirrorSettings, path).mqtt_broker == "mqtt:1"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('bootsrap = "a:1"', "no setting 'bootsrap'; did you mean bootstrap?"),
        ('bootstrap = "kafka://a:1"', "bootstrap: must be HOST:PORT"),
        ('bootstrap = "a:99999"', "bootstrap: must be HOST:PORT"),
        ('ticks_topic = "a b"', "ticks_topic: must be letters"),
        ('ticks_topic = "strikelister.state"', "five different names"),
        ('boards_topic = "strikelister.state"', "five different names"),
        ("partition_pins = {ZC = -1}", "partition_pins.ZC"),
        ('tls_ca_file = "ca.pem"', "need security_protocol SSL"),
        ('sasl_password = "hunter2"', "needs security_protocol SASL_SSL"),
        ('security_protocol = "SASL_SSL"\nsasl_password = "hunter2"', "needs sasl_username"),
        ('sasl_token_file = "token"', "needs security_protocol SASL_SSL"),
        ('security_protocol = "SASL_SSL"\nsasl_token_file = "token"', "need sasl_mechanism OAUTH"),
        ('security_protocol = "SASL_SSL"\nsasl_mechanism = "OAUTHBEARER"', "needs sasl_token_file"),
        ("mqtt_rate = 0", "mqtt_rate: "),
        ('sasl_password = ["hunter2"]', "sasl_password: "),
        ("sasl_password = hunter2", "is not valid TOML"),
        ('sasl_pasword = "hunter2"', "did you mean sasl_password?"),
        ('mqtt_password = "hunter2"', "needs mqtt_username"),
        ('mqtt_tls_ca_file = "ca.pem"', "need mqtt_tls = true"),
        ('mqtt_prefix = "a/#"', "mqtt_prefix: must be an MQTT topic"),
    ],
)
def test_wrong_settings_are_named_but_not_quoted(file, text, complaint):
    with pytest.raises(UserError) as raised:
        load_settings(MirrorSettings, file(text))
    assert complaint in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_missing_file_and_unreadable_variable(tmp_path, monkeypatch):
    with pytest.raises(UserError, match="Cannot read the settings file"):
        load_settings(KafkaSettings, tmp_path / "absent.toml")
    monkeypatch.setenv("STRIKELISTER_PARTITION_PINS", "ZC=1")
    with pytest.raises(UserError, match=r"partition_pins.*must be JSON"):
        load_settings(KafkaSettings, None)


def test_password_is_hidden_and_its_file_is_read_anew(tmp_path):
    login = {"security_protocol": "SASL_PLAINTEXT", "sasl_username": "me"}
    assert "hunter2" not in repr(KafkaSettings(**login, sasl_password="hunter2"))
    settings = KafkaSettings(**login, sasl_password_file=tmp_path / "password")
    with pytest.raises(UserError, match="Cannot read the password file"):
        settings.client_options()
    for password in ("old one", "new one"):
        (tmp_path / "password").write_text(password + "\n")
        assert settings.client_options()["sasl_plain_password"] == password


async def test_a_token_is_read_anew_and_outlasts_the_rewriting_of_its_file(tmp_path):
    file = tmp_path / "token"
    login = {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "OAUTHBEARER"}
    settings = KafkaSettings(**login, sasl_token_file=file)
    with pytest.raises(UserError, match="Cannot read the token file"):
        settings.client_options()
    file.write_text("old\n")
    provider = settings.client_options()["sasl_oauth_token_provider"]
    for text, given in [("", "old"), ("new\r\n", "new"), ("not one", "new")]:
        file.write_text(text)
        assert await provider.token() == given


def test_products_go_where_another_clients_java_partitioner_puts_them(broker, topics):
    broker.create_topic(topics.ticks, 7)
    keyed = [(product, "") for product in ("ZC", "ZW", "GF", "KE", "ZM", "LONGER")]
    broker.produce(topics.ticks, keyed, partition=-1, partitioner="murmur2")
    placed = {record.key().decode(): record.partition() for record in broker.read(topics.ticks, 6)}
    assert {product: KafkaSettings().partition_of(product, 7) for product in placed} == placed


def test_a_pin_decides_if_its_partition_exists():
    settings = KafkaSettings(partition_pins={"ZC": 2, "ZW": 0})
    assert [settings.partition_of(product, 3) for product in ("ZC", "ZW")] == [2, 0]
    with pytest.raises(UserError, match="puts ZC on partition 2"):
        settings.partition_of("ZC", 2)


def test_the_boards_topic_is_named_after_the_listings_unless_it_is_set():
    assert KafkaSettings().boards_topic == "strikelister.listings.boards"
    assert KafkaSettings(listings_topic="out").boards_topic == "out.boards"
    assert KafkaSettings(listings_topic="out", boards_topic="now").boards_topic == "now"
