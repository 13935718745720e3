"""Run work that talks to Kafka: to its end, beside other work, or again after each failure.

aiokafka's tasks may swallow a cancellation and go on retrying, so nothing here waits for them.
"""

import asyncio
import contextlib
import logging
import signal
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import FAILURES, Unreachable, explained, explanation

T = TypeVar("T")

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 5.0
STEADY_SECONDS = 60  # After so long without a failure, the next is tried again at once.


def run(work: Coroutine[Any, Any, T]) -> T:
    """Like asyncio.run, which would wait for those tasks for ever once the broker is gone."""
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        loop.set_exception_handler(_mention)
        try:
            return loop.run_until_complete(work)
        finally:
            loop.run_until_complete(abandon(asyncio.all_tasks(loop)))
            # A read that an error has cut short would otherwise be closed when there is no loop.
            loop.run_until_complete(loop.shutdown_asyncgens())


def _mention(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """What fails in the background also fails the work, which reports it in a sentence."""
    logging.getLogger("asyncio").info("%s: %r", context["message"], context.get("exception"))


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


async def first(*works: Coroutine[Any, Any, object]) -> None:
    """Run them until one ends, stop the others, and raise what that one raised."""
    running = [asyncio.create_task(work) for work in works]
    try:
        done, _ = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await abandon(running)
    for task in done:
        task.result()


async def until_signalled(work: Coroutine[Any, Any, object]) -> None:
    """Run it until it ends, or until SIGTERM or SIGINT."""
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    await first(work, stopping.wait())


async def abandon(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel until they end, for a second at most."""
    pending = set(tasks)
    for _ in range(20):
        if not pending:
            return
        for task in pending:
            task.cancel()
        _, pending = await asyncio.wait(pending, timeout=0.05)


async def abandon_strays() -> None:
    """End the tasks that aiokafka's clients have left running, once those clients are stopped."""
    await abandon(
        task
        for task in asyncio.all_tasks() - {asyncio.current_task()}
        for frame in task.get_stack(limit=1)
        if str(frame.f_globals.get("__name__")).startswith("aiokafka.")
    )
