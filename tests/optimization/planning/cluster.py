"""A Dask scheduler, or a worker of the one at an address, on loopback only. Each prints its address.

A worker may not open the file that follows the address, as one on another machine could not.
"""

import asyncio
import logging
import sys

from distributed import Scheduler, Worker

LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def confine(event, arguments):
    is_internet = event in ("socket.connect", "socket.bind") and isinstance(arguments[1], tuple)
    if is_internet and arguments[1][0] != "127.0.0.1":
        raise RuntimeError(f"{event} to {arguments[1]}")
    if event == "open" and str(arguments[0]) in sys.argv[2:]:
        raise FileNotFoundError(arguments[0])


async def serve():
    server = Worker(sys.argv[1], nthreads=2, **LOOPBACK) if sys.argv[1:] else Scheduler(**LOOPBACK)
    async with server:
        print(server.address, flush=True)
        await server.finished()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.addaudithook(confine)
    asyncio.run(serve())
