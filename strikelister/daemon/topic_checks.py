"""Notice, while the work goes on, that a topic is at risk or is no longer the log that it was.

These checks only look. They raise what must end a worker, and report what need not.
"""

import asyncio
from dataclasses import dataclass, field

import structlog

from strikelister.daemon import metrics
from strikelister.daemon.commit import StateCopy
from strikelister.daemon.group import Share
from strikelister.errors import UserError
from strikelister.kafka import trail
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.reader import Reader
from strikelister.kafka.state import Progress, peek
from strikelister.kafka.topics import Risk, topic_risks

log = structlog.get_logger()

LOOK_SECONDS = 5
RISK_SECONDS = 15


class TicksReplaced(UserError):
    """`progress` is the last that is known to belong to the topic that has gone."""

    def __init__(self, share: Share, progress: Progress) -> None:
        super().__init__(
            f"The ticks topic was made anew while partition {share.number} of "
            f"{share.ticks.topic} was being read; stop every replica and run "
            "`strikelister topics repair`, which looks for the place."
        )
        self.progress = progress


@dataclass
class TopicChecks:
    """Beside one worker. While nothing is written they only ask for offsets."""

    reader: Reader
    share: Share
    copy: StateCopy
    seqs: dict[str, int]  # each product's last committed
    lost: list[str] = field(default_factory=list)  # products that a new reader could not follow
    _latest: Progress | None = None
    _verified: Progress | None = None
    _boards_end: int = 0
    _listings: range = range(0)  # the offsets that were kept at the last look
    _listings_trail: trail.Trail = ()
    _origins: set[bytes | None] = field(default_factory=set)  # keys that a new reader can follow
    _searched: int = 0  # for those, up to this offset

    def committed(self, progress: Progress) -> None:
        self._latest = progress
        if not (self._verified and self._verified.trail):
            self._verified = progress

    async def run(self) -> None:
        while True:
            if self._latest != self._verified:
                await self.check_ticks()
            await self._check_ends()
            await self._check_listings()
            await asyncio.sleep(LOOK_SECONDS)

    async def check_ticks(self) -> None:
        """The latest progress may have been made in the new log, so the one before counts too."""
        reader, ticks, latest = self.reader, self.share.ticks, self._latest
        kept = await reader.kept(ticks)
        for progress in filter(None, dict.fromkeys([latest, self._verified])):
            if not await trail.holds(reader, ticks, progress.trail, kept):
                raise TicksReplaced(self.share, progress)
        self._verified = latest

    async def _check_ends(self) -> None:
        """If a topic is new, the next worker writes again what it should hold."""
        state, boards = self.share.state, self.share.boards
        least = {state: self.copy.least_end, boards: self._boards_end}
        ends = await self.reader.ends(least)
        for source, end in ends.items():
            if end < least[source]:
                raise Unreachable(f"{source.topic} was made anew.")
        self._boards_end = ends[boards]

    async def _check_listings(self) -> None:
        """A new reader must find each product's first listing, or a restatement."""
        reader, listings, before = self.reader, self.share.listings, self._listings
        published = {name.encode(): name for name, seq in self.seqs.items() if seq}
        kept = self._listings = await reader.kept(listings)
        if kept != before:
            has_grown = kept.start == before.start and kept.stop > before.stop
            if not (has_grown and await trail.holds(reader, listings, self._listings_trail, kept)):
                self._origins, self._searched = set(), 0
            stable = await reader.end(listings, stable=True)
            self._listings_trail = await trail.before(reader, listings, stable)
        if sought := published.keys() - self._origins:
            await self._search(sought, kept[-1])
        lost = [published[key] for key in sorted(sought - self._origins)]
        if set(lost).difference(self.lost):
            advice = "stop every replica and run `strikelister topics repair --restate`"
            log.error("listings are lost", topic=listings.topic, products=lost, advice=advice)
        self.lost = lost

    async def _search(self, sought: set[bytes], end: int) -> None:
        """Aborted records count too, so that no open transaction can hide a committed one."""
        records = self.reader.read(self.share.listings, self._searched, end, aborted=True)
        async for record in records:
            self._searched = record.offset + 1
            if record.key not in self._origins:
                seq, kind = peek(record.value)
                if seq == 1 or kind == "restated":
                    self._origins.add(record.key)
                    if sought <= self._origins:
                        return
        self._searched = end


async def watch_risks(reader: Reader) -> None:
    """Log each risk when it appears, and show it in the gauge for as long as it lasts."""
    known: list[Risk] = []
    while True:
        found = await topic_risks(reader)
        metrics.risks.clear()
        for risk in found:
            metrics.risks.labels(risk.topic, risk.kind).set(1)
            if risk not in known:
                log.warning("topic at risk", topic=risk.topic, advice=risk.advice)
        known = found
        await asyncio.sleep(RISK_SECONDS)
