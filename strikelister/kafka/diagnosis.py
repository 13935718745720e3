"""What a failure of Kafka means, in a sentence, and whether it may pass by itself."""

import contextlib
from collections.abc import Iterator
from typing import Any

from aiokafka import errors

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.credentials import tls_problem

FAILURES = (errors.KafkaError, OSError)  # TimeoutError is an OSError
_GUARDED: dict[type, str] = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
    errors.ClusterAuthorizationFailedError: "cluster",
}


class NoAnswer(errors.KafkaConnectionError):  # type: ignore[misc]
    """aiokafka reports a wrong address, certificate or password alike. This has each cause."""

    def __init__(self, failures: dict[Any, BaseException]) -> None:
        super().__init__(*failures)
        self.failures = failures  # by broker


class Unreachable(UserError):
    """Kafka did not answer. Unlike a refused login, this may pass by itself."""


class MissingTopic(UserError):
    """A topic does not exist, or lacks partitions."""


@contextlib.contextmanager
def explained(settings: KafkaSettings) -> Iterator[None]:
    """Turn whatever Kafka does to the work inside into a sentence."""
    try:
        yield
    except (errors.KafkaError, TimeoutError) as error:
        raise explanation(settings, error) from error


def explanation(settings: KafkaSettings, error: Exception) -> UserError:
    """One of Kafka's FAILURES as a sentence: Unreachable, unless a login or ACL is wrong."""
    if isinstance(error, NoAnswer):
        causes = (
            _why_no_answer(settings, f"Kafka at {host}:{port}", failure)
            for (host, port), failure in error.failures.items()
        )
        return min(causes, key=lambda cause: isinstance(cause, Unreachable))
    if sentence := _denial(error):
        return UserError(sentence)
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return Unreachable("This replica was fenced: another has taken its work over.")
    cause = error.__cause__ or error
    what = "stopped answering" if isinstance(error, TimeoutError) else f"failed ({cause!r})"
    return Unreachable(f"Kafka at {settings.bootstrap} {what}; check the broker.")


def _denial(error: BaseException) -> str | None:
    """A sentence for the error if it, or one of its causes, means that an ACL is missing."""
    if kind := _GUARDED.get(type(error)):
        names = error.args[0] if error.args else ""
        what = f"{kind} {', '.join(sorted(names)) if isinstance(names, set) else names}".strip()
        return f"Kafka's ACLs deny this user the {what}; docs/security.md lists those needed."
    return _denial(error.__cause__) if error.__cause__ else None


def _why_no_answer(settings: KafkaSettings, kafka: str, error: BaseException) -> UserError:
    mechanism, protocol = settings.sasl_mechanism, settings.security_protocol
    if sentence := tls_problem(error, kafka):
        return UserError(sentence)
    match error:
        case errors.MetadataEmptyBrokerList():
            return Unreachable(f"{kafka} has no broker ready; try again.")
        case errors.SaslAuthenticationFailed() if settings.sasl_token_file:
            return UserError(
                f"{kafka} refused the token in {settings.sasl_token_file}; check that it is being "
                "renewed, and that Kafka accepts its issuer and audience."
            )
        case errors.SaslAuthenticationFailed():
            login = f"{mechanism} login of {settings.sasl_username}"
            return UserError(f"{kafka} refused the {login}: the user name or password is wrong.")
        case errors.UnsupportedSaslMechanismError():
            return UserError(f"{kafka} does not offer {mechanism}; set sasl_mechanism.")
        case errors.IllegalSaslStateError():
            return UserError(f"{kafka} takes no SASL login on that port; check security_protocol.")
        case errors.KafkaError() | ConnectionResetError() | BrokenPipeError():
            also = " and the client certificate" if settings.uses_tls else ""
            advice = f"check security_protocol (now {protocol}){also}"
            return Unreachable(f"{kafka} hung up; if it is running, {advice}.")
    why = "no answer" if isinstance(error, TimeoutError) else (error.args or [repr(error)])[-1]
    if isinstance(error, ConnectionRefusedError):
        why = "connection refused"
    advice = "check that it runs, and the address in --bootstrap"
    return Unreachable(f"Cannot reach {kafka} ({why}); {advice}.")
