"""The daemon's clock. The engine's `clock` says which books it should close."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import structlog

from strikelister.engine.clock import HISTORY_DAYS as HISTORY_DAYS
from strikelister.engine.clock import ON_TIME_SECONDS as ON_TIME_SECONDS
from strikelister.engine.clock import QUIET_SECONDS as QUIET_SECONDS
from strikelister.engine.clock import agrees
from strikelister.engine.clock import is_due as is_due

log = structlog.get_logger()

Clock = Callable[[], datetime]


class BrokerClock:
    """The broker's time, run on from its last reading by a clock that nobody can set.

    So a jump of the host's clock shows at once, before anything acts on it.
    """

    def __init__(self, host: Clock) -> None:
        self._host = host
        self._origin: float | None = None  # The broker's Unix time when the monotonic clock was 0.
        self._was_wrong = False

    def set(self, reading: datetime | None) -> None:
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
    def is_set(self) -> bool:
        return self._origin is not None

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
