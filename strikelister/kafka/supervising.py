from strikelister.kafka.tasks import once, supervise

__all__ = ["once", "supervise"]
