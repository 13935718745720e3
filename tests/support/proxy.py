"""A loopback proxy for Kafka's protocol, which can cut links and meddle with single messages."""

import asyncio
import contextlib
import os
import socket
import struct
import threading
from dataclasses import dataclass, field

from tests.support.kafka import free_port

API = {
    "Produce": 0,
    "Metadata": 3,
    "OffsetFetch": 9,
    "FindCoordinator": 10,
    "InitProducerId": 22,
    "AddPartitionsToTxn": 24,
    "AddOffsetsToTxn": 25,
    "EndTxn": 26,
    "TxnOffsetCommit": 28,
}
ACTS = {
    "lose request": "it is dropped, and the connection breaks",
    "swallow request": "it is dropped, and the connection stays open and silent",
    "delay request": "the connection breaks, and it arrives in the middle of a later transaction",
    "repeat request": "it arrives twice before the reply is passed on",
    "repeat request late": "a second copy arrives in the middle of a later transaction",
    "lose reply": "it is dropped, and the connection breaks",
    "delay reply": "it comes a second late",
    "repeat reply": "it comes twice",
}
COORDINATOR_LOAD_IN_PROGRESS = 14
NETLINK_SOCK_DIAG, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST = 4, 20, 1


@dataclass
class Trick:
    """One of ACTS, done to strikelister's next message of this kind. `loading` is an act too:
    it answers an OffsetFetch as a coordinator does that has not yet read its offsets."""

    act: str
    api: str
    times: int = 1
    done: threading.Event = field(default_factory=threading.Event)
    stray_reply: bytes | None = None  # the broker's answer to a late or second copy


class Proxy:
    """`with Proxy() as proxy`, then `bootstrap = proxy.front(broker)` and `proxy.play(...)`."""

    def __init__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._servers, self._tasks = [], set()
        self._disguises = {}  # a broker's address as Kafka writes it, and ours in its place
        self._trick = None
        self._late = None  # a trick, with the broker's port and the request that it holds
        self._in_later_transaction = False
        self._cut = None

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        async def close():
            for server in self._servers:
                server.close()
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

        self._call(close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def listen(self, target, name=None):
        """Return a port that leads to the `target` port, of the process that `cut` calls `name`."""
        port = free_port()

        def accept(reader, writer):
            task = asyncio.create_task(self._serve(reader, writer, target, name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

        self._servers.append(self._call(asyncio.start_server(accept, "127.0.0.1", port)))
        return port

    def front(self, broker):
        """A bootstrap address whose clients reach a running broker through this proxy alone."""
        port = self.listen(broker.port)
        real, ours = (b"127.0.0.1" + each.to_bytes(4) for each in (broker.port, port))
        self._disguises[real] = ours
        return f"127.0.0.1:{port}"

    def play(self, act, api, times=1):
        self._trick = Trick(act, api, times)
        return self._trick

    def cut(self, pids, is_cut):
        """Hold back all that is sent while `is_cut(sender, receiver)`, as TCP would, until `heal`.

        `pids` names the processes; any other is None.
        """
        self._cut = pids, is_cut

    def heal(self):
        self._cut = None

    def _call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    async def _serve(self, reader, writer, target, server):
        asked = {}  # by correlation id: the kind of strikelister's request, and the request
        known = {}

        async def passable(outward):
            while cut := self._cut:
                if known.get("cut") is not cut:
                    known["cut"] = cut
                    known["client"] = _owner(writer, cut[0])
                ends = known["client"], server
                if not cut[1](*(ends if outward else reversed(ends))):
                    return
                await asyncio.sleep(0.1)

        async def requests():
            while True:
                request = await _frame(reader)
                await passable(outward=True)
                api, _, number, length = struct.unpack_from(">hhih", request, 4)
                if request[14 : 14 + length].startswith(b"strikelister"):
                    asked[number] = api, request
                    if not await self._on_request(api, request, target):
                        return
                to_broker.write(request)

        async def replies():
            while True:
                reply = await _frame(from_broker)
                await passable(outward=False)
                if ours := asked.pop(int.from_bytes(reply[4:8]), None):
                    reply = await self._on_reply(*ours, reply, target)
                if not reply:
                    return
                writer.write(reply)

        with contextlib.closing(writer), contextlib.suppress(OSError):
            from_broker, to_broker = await asyncio.open_connection("127.0.0.1", target)
            pumps = [asyncio.create_task(pump()) for pump in (requests, replies)]
            try:
                await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
            finally:
                to_broker.close()
                for pump in pumps:
                    pump.cancel()
                await asyncio.gather(*pumps, return_exceptions=True)

    def _take(self, api, *acts):
        trick = self._trick
        if not (trick and API[trick.api] == api and trick.act in acts):
            return None
        trick.times -= 1
        if not trick.times:
            self._trick = None
        return trick

    async def _on_request(self, api, request, target):
        """Return whether to pass it on. If not, the connection breaks."""
        if trick := self._take(api, "delay request"):
            self._late, self._in_later_transaction = (trick, target, request), False
        elif trick := self._take(api, "lose request", "swallow request"):
            trick.done.set()
            if trick.act == "swallow request":
                await asyncio.sleep(60)
        return not trick

    async def _on_reply(self, api, request, reply, target):
        """Return what to pass on. If nothing, the connection breaks."""
        if api in (API["Metadata"], API["FindCoordinator"]):
            for real, ours in self._disguises.items():
                reply = reply.replace(real, ours)
        if api in (API["EndTxn"], API["InitProducerId"]):
            self._in_later_transaction = True
        elif api == API["Produce"] and self._late and self._in_later_transaction:
            late, self._late = self._late, None
            await _send_stray(*late)

        if trick := self._take(api, "repeat request late"):
            self._late, self._in_later_transaction = (trick, target, request), False
        elif trick := self._take(api, "repeat request"):
            await _send_stray(trick, target, request)
        elif trick := self._take(api, "lose reply", "delay reply", "repeat reply", "loading"):
            if trick.act == "delay reply":
                await asyncio.sleep(1)
            if not trick.times:
                trick.done.set()
            loading = struct.pack(">i4siih", 14, reply[4:8], 0, 0, COORDINATOR_LOAD_IN_PROGRESS)
            changed = {"lose reply": b"", "repeat reply": reply * 2, "loading": loading}
            return changed.get(trick.act, reply)
        return reply


async def _frame(reader):
    size = await reader.readexactly(4)
    return size + await reader.readexactly(int.from_bytes(size))


async def _send_stray(trick, port, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        writer.write(request)
        trick.stray_reply = await _frame(reader)
    trick.done.set()


def _peers_inode(writer):
    """Asked of Linux's sock_diag(7). Reading /proc/net/tcp for each connection takes so long on a
    busy machine that the brokers' own requests time out, and they can elect no controller."""
    ports = [writer.get_extra_info(end)[1] for end in ("peername", "sockname")]
    loopback, any_state, any_cookie = socket.inet_aton("127.0.0.1"), 0xFFFFFFFF, b"\xff" * 8
    header = struct.pack("=IHH8x", 72, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST)
    kind = struct.pack("=BB2xI", socket.AF_INET, socket.IPPROTO_TCP, any_state)
    ends = struct.pack(">HH16s16s4x8s", *ports, loopback, loopback, any_cookie)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, NETLINK_SOCK_DIAG) as kernel:
        kernel.send(header + kind + ends)
        answer = kernel.recv(4096)
    found = struct.unpack_from("=H", answer, 4)[0] == SOCK_DIAG_BY_FAMILY
    return struct.unpack_from("=I", answer, 84)[0] if found else None


def _owner(writer, pids):
    """The name of the process at the other end of this connection."""
    wanted = f"socket:[{_peers_inode(writer)}]"
    for name, pid in pids.items():
        with contextlib.suppress(OSError):
            for file in os.scandir(f"/proc/{pid}/fd"):
                with contextlib.suppress(OSError):
                    if os.readlink(file) == wanted:  # noqa: PTH115 (a Path costs more)
                        return name
    return None
