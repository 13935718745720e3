"""The time that the daemon goes by: the host's, for as long as the broker bears it out."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import structlog

from strikelister.engine.clock import agrees

log = structlog.get_logger()

DOUBT_SECONDS = 5  # While the clocks disagree, the broker's is read this often.

Clock = Callable[[], datetime]


class BrokerClock:
    """The broker's time, run on from its last reading by a clock that nobody can set.

    So a jump of the host's clock shows at once, before anything acts on it.
    """

    def __init__(self, host: Clock) -> None:
        self._host = host
        self._origin: float | None = None  # The broker's Unix time when the monotonic clock was 0.
        self._was_wrong = False
        self._asked = time.monotonic()

    def set(self, reading: datetime | None) -> None:
        """None means that the broker was asked, and gave no time."""
        self._asked = time.monotonic()
        if reading is None:
            return
        self._origin = reading.timestamp() - time.monotonic()
        error = self.error()
        if error and not self._was_wrong:
            advice = "no day closes by the timer until this host or the broker is put right"
            log.error("the clock is wrong", seconds_ahead_of_broker=round(error), advice=advice)
        elif self._was_wrong and not error:
            log.info("the clock is right again")
        self._was_wrong = bool(error)

    @property
    def needs_reading(self) -> bool:
        """Either clock may have been put right, so a disagreement is measured again and again."""
        unsure = self._origin is None or bool(self.error())
        return unsure and time.monotonic() - self._asked > DOUBT_SECONDS

    def error(self) -> float:
        """By how many seconds the host is ahead of the broker, or 0 while the two agree."""
        if self._origin is None:
            return 0
        host, broker = time.time(), self._origin + time.monotonic()
        if agrees(datetime.fromtimestamp(host, UTC), datetime.fromtimestamp(broker, UTC)):
            return 0
        return host - broker

    def now(self) -> datetime:
        """The host's time, or the broker's while they disagree."""
        return self._host() - timedelta(seconds=self.error())

    def stamp(self) -> int | None:
        """The timestamp to give records, if the broker might refuse the host's."""
        error = self.error()
        return int(1000 * (time.time() - error)) if error else None
