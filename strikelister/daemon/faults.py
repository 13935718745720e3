"""Tell Kafka's failures, which may pass, from refusals and from bugs of ours."""

from aiokafka import errors

from strikelister.errors import UserError
from strikelister.kafka.diagnosis import FAILURES, Unreachable, denial


def passing(error: Exception) -> str:
    """Describe a failure that is worth another try. Raise any other, an ACL's as a UserError."""
    if not isinstance(error, (*FAILURES, Unreachable)):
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
