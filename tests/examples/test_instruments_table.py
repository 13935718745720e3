"""examples/instruments_table.py, beside the real daemon."""

import contextlib
import signal
import sqlite3
import subprocess
import sys

from tests.examples.test_example import ALONE
from tests.support import ROOT
from tests.support.daemon import Daemon
from tests.support.feeder_days import OPENED, OPENING, abort, event
from tests.support.kafka import wait_until

EXAMPLE = ROOT / "examples" / "instruments_table.py"
FLEX = {"exercise": "european", "expiry": "2016-03-09", "contracts": 10}


@contextlib.contextmanager
def running(topics, file):
    command = [sys.executable, "-c", ALONE, EXAMPLE, file, topics.broker.bootstrap, topics.boards]
    with subprocess.Popen(command) as example:
        try:
            yield
        finally:
            example.send_signal(signal.SIGINT)
    assert example.returncode == 0


def test_the_table_follows_a_correction_an_expiry_and_its_own_restart(broker, topics, tmp_path):
    """GFK16 has 162..192/2, and calls for 16 cents on either side. GFV15 ends on the 29th."""
    file = tmp_path / "instruments.db"

    def query(sql, *values):
        with contextlib.closing(sqlite3.connect(file, timeout=60)) as db, db:
            if db.execute("SELECT * FROM sqlite_master").fetchall():
                return [row[0] for row in db.execute(sql, values)]
            return []

    def puts(series, column):
        sql = f"SELECT strike FROM instruments WHERE series = ? AND side = 'P' AND {column}"
        return sorted(query(sql, series))

    def feed(*lines):
        broker.produce(topics.ticks, lines)

    def settle(price):
        feed(event("settlement", "GFK16", "2015-10-29", price=price))

    topics.create()
    with Daemon(topics):
        with running(topics, file):
            feed(*OPENING)
            wait_until(lambda: puts("GFK16", "trading") == OPENED)
            assert puts("GFV15", "trading")

            settle("184")
            wait_until(lambda: puts("GFK16", "at_next_open")[16:] == ["194", "196", "198", "200"])
            assert puts("GFK16", "trading") == OPENED

            settle("178")
            wait_until(lambda: puts("GFK16", "at_next_open") == [*OPENED, "194"])

        query("CREATE TABLE revived (strike)")
        query("""CREATE TRIGGER watch AFTER INSERT ON instruments
            WHEN new.series = 'GFK16' AND new.strike = '200'
            BEGIN INSERT INTO revived VALUES (new.strike); END""")
        broker.produce(topics.boards, [b"[]", b"no JSON", None], key="foreign")
        abort(broker, topics.boards, b'{"type":"board","product":"KE"}')
        moment = "2015-10-29T10:00:00-05:00"
        feed(event("flex_request", "GFK16", "2015-10-29", strike="177.25", ts=moment, **FLEX))
        feed(event("strike_request", "KZCZ15", "2015-10-29", strike="-16"))
        feed(event("close", "GF", "2015-10-29"))
        with running(topics, file):
            wait_until(lambda: puts("GFK16", "trading") == [*OPENED, "194"])

    assert query("SELECT strike FROM revived") == []
    assert query("SELECT series FROM instruments WHERE series = 'GFV15'") == []
    calls = "SELECT symbol FROM instruments WHERE side = 'C' AND strike IN ('162', '177.25', '-16')"
    assert sorted(query(calls)) == ["GFK6 C1620", "GFK6-FLEX-20160309-E C177.25", "KZCZ5 C-0160"]
