"""What the MQTT mirror costs when it first copies a long history."""

import time

from bench import history
from bench.report import Report, expect
from bench.rig import PATIENCE_SECONDS, Rig, peak_megabytes
from strikelister.market.prices import format_price
from strikelister.wire.fold import Board
from tests.support.kafka import wait_until
from tests.support.mosquitto import Mirror, Mosquitto


def measure(rig: Rig, report: Report) -> None:
    topics = history.published(rig, history.YEARS)
    with Mosquitto(rig.home) as mosquitto:
        env = topics.env(mqtt_broker=f"127.0.0.1:{mosquitto.port}", mqtt_rate=1_000_000)
        began = time.monotonic()
        with Mirror(rig.home, env) as mirror:
            wait_until(
                lambda: "in step" in mirror.log() or mirror.process.poll() is not None,
                "the mirror to catch up",
                PATIENCE_SECONDS,
            )
            expect(mirror.process.poll() is None, "the mirror ended")
            seconds, megabytes = time.monotonic() - began, peak_megabytes(mirror.process.pid)
        retained = {each["series"]: each["strikes"] for each in mosquitto.retained().values()}
    latest = {
        record.key(): record.value() for record in rig.broker.read(f"{topics.listings}.boards")
    }
    listed = {
        name: [format_price(strike) for strike in strikes]
        for board in filter(None, latest.values())
        for name, strikes in Board.decode(board).ladders().items()
    }
    mirrored = {name: strikes for name, strikes in retained.items() if strikes}
    expect(bool(listed) and mirrored == listed, "the retained ladders are not those of the boards")
    report.figure(f"copying {history.YEARS:g} years with no limit on the rate", f"{seconds:.0f} s")
    report.at_most("memory of the mirror", [megabytes], 150, " MB")
