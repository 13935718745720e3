"""What is tried again, what needs a person, and what is a bug."""

import asyncio

import pytest
from aiokafka import errors

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.tasks import supervise

SETTINGS = KafkaSettings(bootstrap="nowhere.invalid")


def failing(*faults):
    left = list(faults)

    async def work():
        if left:
            raise left.pop(0)
        return "done"

    return work


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (TimeoutError(), "stopped answering"),
        (ConnectionResetError(), "ConnectionResetError"),
        (errors.NotEnoughReplicasError(), "NotEnoughReplicasError"),
        (asyncio.CancelledError(), "stopped answering"),
        (Unreachable("away"), "away"),
        (errors.InvalidProducerEpoch(), "was fenced"),
    ],
)
async def test_what_may_pass_is_told_and_tried_again(fault, words):
    told = []
    assert await supervise(SETTINGS, failing(fault), told.append) == "done"
    assert [(type(it), words in str(it)) for it in told] == [(Unreachable, True)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [(UserError("Mend it."), "Mend it"), (errors.TopicAuthorizationFailedError("t"), "topic t")],
)
async def test_a_refusal_is_tried_again_only_if_that_is_asked_for(fault, words):
    told = []
    with pytest.raises(UserError, match=words):
        await supervise(SETTINGS, failing(fault), told.append)
    assert await supervise(SETTINGS, failing(fault), told.append, refusal_pause=0) == "done"
    assert [words in str(it) for it in told] == [True]


async def test_a_bug_or_a_cancellation_ends_it():
    told = []
    with pytest.raises(KeyError):
        await supervise(SETTINGS, failing(KeyError()), told.append, refusal_pause=0)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(supervise(SETTINGS, asyncio.Event().wait, told.append), 0.01)
    assert told == []
