"""`strikelister check`, beyond what the chart's job shows of it in test_pods.py."""

import time

import pytest

from strikelister.admin import checks
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable
from tests.support import cli
from tests.support.kafka import free_port


@pytest.fixture
def compare(tmp_path):
    def compare(earlier, meant=(), **settings):
        (tmp_path / "earlier.toml").write_text(earlier)
        checks.check_same_names(KafkaSettings(**settings), tmp_path / "earlier.toml", meant)

    return compare


@pytest.mark.parametrize(
    "key",
    ["ticks_topic", "listings_topic", "boards_topic", "dead_letters_topic", "state_topic", "group"],
)
def test_each_name_changes_only_if_that_is_meant(compare, key):
    compare(f'{key} = "old"', **{key: "old"})
    compare(f'{key} = "old"', ["new"], **{key: "new"})
    with pytest.raises(UserError, match=f"^{key} would change from old to nwe. If"):
        compare(f'{key} = "old"', ["new"], **{key: "nwe"})
    with pytest.raises(UserError, match="from old to strikelister"):
        compare(f'{key} = "old"')
    with pytest.raises(UserError, match=f"^{key} would change from strikelister"):
        compare("", **{key: "new"})


def test_writing_out_a_default_or_changing_the_login_renames_nothing(compare):
    earlier = 'security_protocol = "SASL_SSL"\nkey_of_a_later_version = 1'
    compare(earlier, group="strikelister", boards_topic="strikelister.listings.boards")


@pytest.mark.parametrize("earlier", ["group = [", "group = 7", 'group = "a b"'])
def test_damaged_earlier_settings_are_named(compare, earlier):
    with pytest.raises(UserError, match=r"earlier\.toml does not hold valid settings"):
        compare(earlier)


@pytest.mark.parametrize(("fault", "tries"), [(Unreachable, 3), (UserError, 1)])
def test_only_what_may_pass_is_tried_again(monkeypatch, fault, tries):
    monkeypatch.setattr(checks, "RETRY_SECONDS", 0)
    faults, said = iter([fault("away"), fault("away"), UserError("denied")]), []

    def check():
        raise next(faults)

    with pytest.raises(UserError):
        checks.patiently(check, time.monotonic() + 600, said.append)
    assert len(list(faults)) == 3 - tries
    assert said == ["Waiting: away"] * (fault is Unreachable)


def test_an_address_that_does_not_answer_fails_when_the_wait_is_over():
    url = f"http://127.0.0.1:{free_port()}/readyz"
    done = cli("check", "--ready", url, "--wait=0.1")
    assert done.returncode == 2
    assert f"{url} does not answer" in done.stderr
    with pytest.raises(UserError, match="not an address like"):
        checks.check_ready("localhost:8080")
