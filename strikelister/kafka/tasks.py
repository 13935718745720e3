"""An event loop that ends. aiokafka's tasks may swallow a cancellation and go on retrying."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Coroutine, Iterable
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")

HEAD_START_SECONDS = 0.15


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
    others = asyncio.all_tasks() - {asyncio.current_task()}
    await abandon(task for task in others if any(map(in_aiokafka, task.get_stack(limit=1))))


def in_aiokafka(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("aiokafka.")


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


async def first_answer(attempts: Iterable[Coroutine[Any, Any, T]]) -> T | None:
    """The result of the first attempt to succeed, if any does.

    Each begins when the one before it has failed, or has had a head start.
    """
    untried = iter(attempts)
    running: set[asyncio.Task[T]] = set()
    try:
        while (attempt := next(untried, None)) or running:
            if attempt:
                running.add(asyncio.create_task(attempt))
            done, running = await asyncio.wait(
                running,
                timeout=HEAD_START_SECONDS if attempt else None,
                return_when=asyncio.FIRST_COMPLETED,
            )
            for task in done:
                if task.exception() is None:
                    return task.result()
    finally:
        for task in running:
            task.cancel()
    return None
