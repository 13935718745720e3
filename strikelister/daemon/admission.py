"""The two refusals that only the daemon can make, since a book knows no partition and no clock."""

from datetime import date

from strikelister.daemon.broker_clock import Clock
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import Calendar


class Admission:
    def __init__(
        self,
        partition: int,
        homes: dict[str, int],
        calendar: Calendar,
        clock: Clock,
        allow_future_dates: bool,
    ) -> None:
        self._partition = partition
        self._homes = homes
        self._calendar = calendar
        self._clock = clock
        # The latest date to admit is the clock's trade date, as of when that was last looked up.
        self._present = date.max if allow_future_dates else date.min

    def check(self, product: str, day: date) -> None:
        """Raise a Refusal unless this partition may take the product's event of that trade date."""
        if self._homes[product] != self._partition:
            raise Refusal(
                Reason.WRONG_PARTITION,
                f"{product} belongs on partition {self._homes[product]}, not {self._partition}; "
                f"key the record by {product} and use Java's partitioner "
                "(in librdkafka, partitioner=murmur2_random), or set partition_pins.",
            )
        if day > self._present:
            self._present = self._calendar.trade_date(self._clock())
            if day > self._present:
                raise Refusal(
                    Reason.FUTURE_DATE,
                    f"Trade date {day} is later than the present one, {self._present}; check the "
                    "sender's clock, or for a simulation run with --allow-future-dates.",
                )
