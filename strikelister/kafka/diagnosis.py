"""Ask Kafka about topics, and if that fails say why.

aiokafka reports a wrong address, certificate or password alike as "Unable to bootstrap".
So every command looks through here first.
"""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts
from aiokafka.protocol.admin import ApiVersionRequest
from aiokafka.protocol.metadata import MetadataRequest

from strikelister.errors import UserError
from strikelister.kafka.clients import Connection
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.credentials import tls_problem
from strikelister.kafka.tasks import first_answer

CONNECT_SECONDS = 15
FAILURES = (errors.KafkaError, OSError)  # TimeoutError is an OSError
_GUARDED: dict[type, str] = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
    errors.ClusterAuthorizationFailedError: "cluster",
}

Layout = list[dict[str, Any]]  # what Kafka says of each partition, such as `replicas` and `isr`


class Unreachable(UserError):
    """Kafka did not answer. Unlike a refused login, this may pass by itself."""


class Fenced(Unreachable):
    """Another writer has taken this one's place."""


class MissingTopic(UserError):
    """A topic does not exist, or lacks partitions."""

    def __init__(self, topic: str, message: str) -> None:
        super().__init__(message)
        self.topic = topic


async def diagnose(settings: KafkaSettings, *topics: str) -> dict[str, int]:
    """Log in, and return each topic's partition count. Never creates a topic.

    Raises Unreachable, MissingTopic, or a plain UserError for a certificate, password or ACL.
    """
    seeds = [(host, port) for host, port, _ in collect_hosts(settings.bootstrap, randomize=False)]
    metadata = await _ask_any(settings, seeds, topics)
    advertised = [(broker["host"], broker["port"]) for broker in metadata["brokers"]]
    if not advertised:
        raise Unreachable(f"Kafka at {settings.bootstrap} has no broker ready; try again.")
    if not set(seeds) & set(advertised):
        try:
            await _ask_any(settings, advertised, ())
        except Unreachable as error:
            raise Unreachable(
                f"{settings.bootstrap} answers, but its advertised.listeners sends clients to an "
                f"address that does not. {error}"
            ) from None
    layouts = layouts_in(metadata)
    for name in topics:
        if name not in layouts:
            raise missing(settings, name)
    return {name: len(layouts[name]) for name in topics}


def layouts_in(metadata: Any) -> dict[str, Layout]:
    for topic in metadata["topics"]:
        if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
            raise UserError(_denied(f"topic {topic['topic']}"))
    return {each["topic"]: each["partitions"] for each in metadata["topics"] if each["partitions"]}


def missing(settings: KafkaSettings, topic: str) -> MissingTopic:
    advice = ", or run `strikelister topics create`" if topic in settings.own_topics else ""
    return MissingTopic(
        topic, f"There is no topic {topic} at {settings.bootstrap}; check its name{advice}."
    )


def _denial(error: BaseException) -> str | None:
    """A sentence for the error if it, or one of its causes, means that an ACL is missing."""
    if kind := _GUARDED.get(type(error)):
        names = error.args[0] if error.args else ""
        return _denied(f"{kind} {', '.join(sorted(names)) if isinstance(names, set) else names}")
    return _denial(error.__cause__) if error.__cause__ else None


@contextlib.contextmanager
def explained(settings: KafkaSettings) -> Iterator[None]:
    """Turn whatever Kafka does to the work inside into a sentence."""
    try:
        yield
    except (errors.KafkaError, TimeoutError) as error:
        raise explanation(settings, error) from error


def explanation(settings: KafkaSettings, error: Exception) -> UserError:
    """One of Kafka's FAILURES as a sentence: Unreachable, unless it is for want of an ACL."""
    if sentence := _denial(error):
        return UserError(sentence)
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return Fenced("This replica was fenced: another has taken its work over.")
    what = "stopped answering" if isinstance(error, TimeoutError) else f"failed ({error})"
    return Unreachable(f"Kafka at {settings.bootstrap} {what}; check the broker.")


def _denied(what: str) -> str:
    return f"Kafka's ACLs deny this user the {what.strip()}; docs/security.md lists those needed."


async def _ask_any(
    settings: KafkaSettings, addresses: list[tuple[str, int]], topics: tuple[str, ...]
) -> Any:
    """The metadata from the first address that gives it, or the most telling failure."""
    options = settings.client_options()
    del options["bootstrap_servers"]

    async def ask(host: str, port: int) -> Any:
        connection = Connection(host, port, **options)
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await connection.connect()
                if settings.sasl_token_file:
                    await _check_token(connection)
                request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
                return (await connection.send(request)).to_object()
        except FAILURES as error:
            raise _explain(settings, f"{host}:{port}", error) from None
        finally:
            connection.close()

    try:
        return await first_answer(ask(*address) for address in addresses)
    except ExceptionGroup as failures:
        raise min(failures.exceptions, key=lambda each: isinstance(each, Unreachable)) from None


async def _check_token(connection: Connection) -> None:
    """aiokafka takes the refusal of a token for a welcome. Only the next request tells."""
    if (await connection.send(ApiVersionRequest())).error_code:
        raise errors.SaslAuthenticationFailed


def _explain(settings: KafkaSettings, address: str, error: Exception) -> UserError:
    kafka, protocol = f"Kafka at {address}", settings.security_protocol
    if sentence := tls_problem(error, kafka):
        return UserError(sentence)
    if isinstance(error, errors.SaslAuthenticationFailed) and settings.sasl_token_file:
        return UserError(
            f"{kafka} refused the token in {settings.sasl_token_file}; check that it is being "
            "renewed, and that Kafka accepts its issuer and audience."
        )
    if isinstance(error, errors.SaslAuthenticationFailed):
        return UserError(
            f"{kafka} refused the {settings.sasl_mechanism} login of {settings.sasl_username}: "
            "the user name or password is wrong."
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return UserError(f"{kafka} does not offer {settings.sasl_mechanism}; set sasl_mechanism.")
    if isinstance(error, errors.IllegalSaslStateError):
        return UserError(f"{kafka} takes no SASL login on that port; check security_protocol.")
    if isinstance(error, errors.KafkaError | ConnectionResetError | BrokenPipeError):
        also = " and the client certificate" if settings.uses_tls else ""
        return Unreachable(
            f"{kafka} hung up; if it is running, check security_protocol (now {protocol}){also}."
        )
    why = "no answer" if isinstance(error, TimeoutError) else error.args[-1]
    if isinstance(error, ConnectionRefusedError):
        why = "connection refused"
    return Unreachable(
        f"Cannot reach {kafka} ({why}); check that it runs, and the address in --bootstrap."
    )
