from strikelister.kafka.clients import Consumer, begin_transactions_sooner

__all__ = ["assignment_confirmed", "begin_transactions_sooner"]


def assignment_confirmed(consumer: Consumer) -> float:
    return consumer.confirmed
