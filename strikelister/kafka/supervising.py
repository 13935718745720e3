"""The one way in which anything is tried again, and in which a command waits for Kafka."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import FAILURES, Unreachable, explained, explanation
from strikelister.kafka.tasks import run

T = TypeVar("T")

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 5.0
STEADY_SECONDS = 60  # After so long without a failure, the next is tried again at once.


def once(settings: KafkaSettings, work: Coroutine[Any, Any, T]) -> T:
    """For code with no event loop: the work's result, or a UserError."""
    with explained(settings):
        return run(work)


async def supervise(
    settings: KafkaSettings,
    work: Callable[[], Awaitable[T]],
    failed: Callable[[UserError], Awaitable[object] | None],
    *,
    refusal_pause: float | None = None,
) -> T:
    """Begin the work anew after each failure that may pass, until it returns.

    `failed` is told of each, as an Unreachable, and may raise to give up. Any other UserError
    needs a person, and is raised; with a `refusal_pause` it is told and tried again too.
    Anything else is a bug of ours, and is raised.
    """
    pause = 0.0
    while True:
        began = time.monotonic()
        try:
            return await work()
        except FAILURES as error:
            problem = explanation(settings, error)
            problem.__cause__ = error
        except asyncio.CancelledError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            problem = explanation(settings, TimeoutError())  # aiokafka has leaked one of its own
        except UserError as error:
            problem = error
        if time.monotonic() - began > STEADY_SECONDS:
            pause = 0
        wait = pause if isinstance(problem, Unreachable) else refusal_pause
        if wait is None:
            raise problem
        if telling := failed(problem):
            await telling
        await asyncio.sleep(wait)
        pause = min(LONGEST_PAUSE, 2 * pause or FIRST_PAUSE)
