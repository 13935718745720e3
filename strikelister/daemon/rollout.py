"""Which of two rule sets prevails while a rollout has replicas of both running.

The rules of the newest replica that is running do. An old replica that finds what a newer one has
published stands aside. It comes back only once the group has been without a newer one for a while,
as after a rollback. Its age never changes, so two replicas always agree on which of them yields.
"""

import re
import time

from strikelister.kafka.state import Deployment, Progress

ABSENT_SECONDS = 15  # longer than a living replica needs to join again after a fault of Kafka's

_CLIENT_ID = re.compile(r"strikelister-(?P<digest>\w+)-(?P<started>\d+\.\d+)")


class Superseded(Exception):
    """A replica that was started later, with other rules, has worked on the partition."""


class Rollout:
    def __init__(self, digest: str) -> None:
        self._digest = digest
        self._started = time.time()
        self.starting = True
        self._yielded_to = 0.0  # when the replica that last superseded this one was started
        self._gone_until: float | None = None  # newer replicas started up to then have all gone
        self._absent_since: float | None = None

    @property
    def client_id(self) -> str:
        """This replica's name in the group, which tells the others its rules and its age."""
        return f"strikelister-{self._digest}-{self._started!r}"

    @property
    def has_returned(self) -> bool:
        """Whether it may overrule what newer replicas have left behind."""
        return self._gone_until is not None

    def follow(self, progress: Progress | None) -> Deployment:
        """What to store in place of a partition's last deployment. Raises Superseded."""
        stored = progress.rules if progress else None
        if stored and self.starting and stored.started > time.time():
            self._started = max(self._started, stored.started + 1)  # that host's clock ran ahead
        if stored is None or stored.started <= max(self._started, self._gone_until or 0):
            return Deployment(digest=self._digest, started=self._started)
        if stored.digest != self._digest:
            self._yielded_to, self._gone_until = stored.started, None
            raise Superseded(
                f"superseded: a replica that was started later has published under rules "
                f"{stored.digest}, and this one has {self._digest}"
            )
        return stored

    def observe(self, members: list[str] | None) -> None:
        """Take in the client ids of the group's members, or None if Kafka could not tell."""
        if members is None or any(map(self._outranks, members)):
            self._gone_until = self._absent_since = None
        elif not self.has_returned:
            self._absent_since = self._absent_since or time.monotonic()
            if time.monotonic() - self._absent_since >= ABSENT_SECONDS:
                self._gone_until, self._absent_since = max(time.time(), self._yielded_to), None

    def _outranks(self, client_id: str) -> bool:
        """A replica of version 1.0.0 does not tell its rules or its age, so it may."""
        member = _CLIENT_ID.fullmatch(client_id)
        if member is None:
            return True
        return member["digest"] != self._digest and float(member["started"]) > self._started
