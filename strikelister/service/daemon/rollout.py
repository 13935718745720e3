"""Which of two rule sets prevails while a rollout has replicas of both running.

The rules of the replica that was started last do. So an old replica never reverses what new rules
have published, and to roll back is to start replicas with the earlier rules again.
"""

import time

from strikelister.service.state import Deployment, Progress


class Superseded(Exception):
    """A replica that was started later, with other rules, has worked on the partition."""


class Rollout:
    def __init__(self, digest: str) -> None:
        self._digest = digest
        self._started = time.time()
        self.starting = True

    def follow(self, progress: Progress | None) -> Deployment:
        """What to store in place of a partition's last deployment. Raises Superseded."""
        stored = progress.rules if progress else None
        if stored and self.starting and stored.started > time.time():
            self._started = max(self._started, stored.started)  # that host's clock ran ahead
        if stored is None or stored.started <= self._started:
            return Deployment(digest=self._digest, started=self._started)
        if stored.digest != self._digest:
            raise Superseded(
                f"superseded: a replica that was started later has published under rules "
                f"{stored.digest}, and this one has {self._digest}"
            )
        return stored
