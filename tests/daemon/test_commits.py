"""When the daemon commits."""

from types import SimpleNamespace

import pytest

from strikelister.daemon import commit
from strikelister.daemon.group import Share
from strikelister.kafka.settings import Settings
from strikelister.rules.ruleset import load_rules
from strikelister.wire.intake import Intake
from tests.daemon.harness import assert_equals_replay, event, send, simulated, tuned
from tests.support.daemon import Daemon


def test_a_backlog_shares_commits_and_no_change_waits_for_the_next_round(topics):
    lines = simulated(days=80)
    send(topics.create(), lines)
    untimed = tuned("worker.ROUND_SECONDS = 3600", "commit.GATHER_SECONDS = 0")
    with Daemon(topics, command=untimed) as daemon:
        assert_equals_replay(topics, lines)
        assert daemon.metric("commits_total") < 20  # of some 50 batches, each with changes

        last = event("close", "ZC", "2024-10-01")
        send(topics, [last])
        assert_equals_replay(topics, [*lines, last])
        assert b'"trade_date":"2024-10-01"' in topics.broker.values(topics.listings)[-1]


def test_only_a_settlement_waits_for_more_and_not_beyond_its_close_or_the_limit(monkeypatch):
    clock, intake = SimpleNamespace(now=0), Intake(load_rules())
    monkeypatch.setattr(commit, "time", SimpleNamespace(monotonic=lambda: clock.now / 1000))
    settings = Settings(bootstrap="unused.invalid:1")
    box = commit.Outbox(Share(settings, load_rules(), None, None, {}, number=0, count=1))

    def patience_ms(at_ms, type_, symbol, day, **fields):
        clock.now = at_ms
        changes = intake.feed(event(type_, symbol, day, **fields).encode())
        assert changes
        box.publish(changes)
        return pytest.approx(1000 * box.patience())

    assert patience_ms(0, "settlement", "GFK27", "2026-12-14", price=350) == 8
    assert patience_ms(1, "close", "GF", "2026-12-14") == 0
    assert patience_ms(2, "trade", "GFK27", "2026-12-15", price=354) == 0
    assert patience_ms(3, "settlement", "GFK27", "2026-12-15", price=356) == 8
    assert patience_ms(45, "settlement", "GFK27", "2026-12-15", price=358) == 5
    assert patience_ms(51, "settlement", "GFK27", "2026-12-15", price=360) == 0
