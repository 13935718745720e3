"""Write Databento's live CME feed to standard output, for `strikelister send -`.

    pip install databento
    export DATABENTO_API_KEY=db-...
    bash -o pipefail -c 'python live.py | strikelister send - --bootstrap localhost:9092'

Whatever stops the flow ends this program with status 1, so that a supervisor starts the pair
again. Each start replays what Databento still has, which fills the gap.
"""

import argparse
import os
import sys
import threading
from typing import NoReturn

import databento

OPTIONS = ["OZC.OPT", "OZW.OPT"]  # the roots whose open interest is wanted, for delisting
SUBSCRIPTIONS = {
    "definition": OPTIONS,
    "statistics": ["ZC.FUT", "ZW.FUT", "GF.FUT", "KE.FUT", "ZM.FUT", *OPTIONS],
    "mbp-1": ["GF.FUT"],
    "trades": ["KE.FUT", "ZM.FUT"],
}


def leave(why: object) -> NoReturn:
    """End the process from any thread. The client would only log what a callback raises."""
    print(f"live.py: {why}", file=sys.stderr, flush=True)
    os._exit(1)


def watch(progress: threading.Event, patience: float) -> NoReturn:
    """The client's own timeout misses a feed that never began, and a reader that has stopped."""
    while progress.wait(patience):
        progress.clear()
    leave(f"nothing has been passed on for {patience:g} s, not even a heartbeat")


def main() -> NoReturn:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--gateway", help="a host other than Databento's usual one")
    parser.add_argument("--port", type=int, default=13000)
    parser.add_argument("--patience", type=float, default=120, help="seconds of silence allowed")
    args = parser.parse_args()

    progress = threading.Event()
    try:
        client = databento.Live(
            gateway=args.gateway,
            port=args.port,
            heartbeat_interval_s=10,  # each is written too, so a broken pipe shows on a quiet day
            slow_reader_behavior="warn",  # by default, the gateway drops quotes and their trades
        )
        for schema, symbols in SUBSCRIPTIONS.items():
            client.subscribe("GLBX.MDP3", schema, symbols, stype_in="parent", start=0)
        with open(sys.stdout.fileno(), "wb", buffering=0, closefd=False) as pipe:
            client.add_stream(pipe, lambda error: leave(f"the reader has gone: {error}"))
            client.add_callback(lambda _: progress.set())
            threading.Thread(target=watch, args=(progress, args.patience), daemon=True).start()
            client.start()
            client.block_for_close()
    except (databento.BentoError, ValueError) as error:
        leave(error)
    leave("the gateway closed the connection")


if __name__ == "__main__":
    main()
