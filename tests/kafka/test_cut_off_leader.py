"""A leader that is cut off from the other brokers goes on answering with the end that it knew."""

import asyncio
import contextlib

from aiokafka import TopicPartition

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.writer import Outgoing, sending
from tests.cluster.brokers import NODES, Cluster
from tests.support.proxy import Proxy

READERS = 20  # Each hears of the new leader at another moment.


async def test_a_partitions_end_is_never_before_a_record_that_was_acknowledged():
    source = TopicPartition("prices", 0)
    with Proxy() as proxy, Cluster(proxy) as cluster:
        cluster.create_topic(source.topic)
        leader = cluster.await_whole()[source].leader
        settings = KafkaSettings(bootstrap=cluster.bootstrap)

        def is_cut(sender, receiver):
            return (
                sender != receiver
                and leader in (sender, receiver)
                and {sender, receiver} <= {*NODES}
            )

        async with contextlib.AsyncExitStack() as stack:
            readers = [await stack.enter_async_context(reading(settings)) for _ in range(READERS)]
            sender = await stack.enter_async_context(sending(settings, timeout=90))
            price = Outgoing(source.topic, None, b"a price")
            await sender.send([price])
            assert [await reader.end(source) for reader in readers] == READERS * [1]
            proxy.cut(cluster.pids, is_cut)
            await sender.send([price])
            assert await asyncio.gather(*(it.end(source) for it in readers)) == READERS * [2]
