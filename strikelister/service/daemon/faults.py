"""Tell Kafka's failures, which may pass, from refusals and from bugs of ours."""

import traceback
from types import FrameType

from aiokafka import errors

from strikelister.errors import UserError
from strikelister.service.kafka.diagnosis import FAILURES, Unreachable, denial


def passing(error: Exception) -> str:
    """Describe a failure that is worth another try. Raise any other, an ACL's as a UserError."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    # aiokafka also fails its own assertions, as when a broker is up but lists no brokers.
    if not (isinstance(error, (*FAILURES, Unreachable)) or in_aiokafka(frame)):
        raise error
    if sentence := denial(error):
        raise UserError(sentence) from None
    if isinstance(error, Unreachable):
        return str(error)
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return "fenced: another replica has taken the partition over"
    if isinstance(error, TimeoutError):
        return "Kafka did not answer in time"
    return repr(error.__cause__ or error)


def in_aiokafka(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("aiokafka.")
