"""A program that carries the traffic between etcd's members on loopback, and can cut one of them off.

Each argument is a member's two ports, as RELAY:PEER. A member reaches its peers through the SOCKS 5 proxy on its own
relay port, so both ends of each connection are known. A line of input has the numbers of the members to cut off, and is
echoed once that is so. The end of the input ends the program.

A cut is silent, as when packets are dropped: nothing is refused, and what was sent arrives once it has healed.
"""

import asyncio
import sys
from contextlib import closing, suppress
from functools import partial


class Relay:
    def __init__(self, peer_ports):
        self._peer_ports, self._cut_off, self._changed = peer_ports, set(), asyncio.Condition()

    async def cut_off(self, members):
        async with self._changed:
            self._cut_off = members
            self._changed.notify_all()

    async def serve(self, source, reader, writer):
        with closing(writer), suppress(OSError, EOFError, asyncio.CancelledError):  # the last when the program ends
            _, methods = await reader.readexactly(2)
            await reader.readexactly(methods)
            writer.write(b"\5\0")  # no login is needed
            port = int.from_bytes((await reader.readexactly(10))[-2:])  # the request ends in an IPv4 address and a port
            ends = {source, self._peer_ports.index(port)}
            await self._until_joined(ends)
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(b"\5\0\0\1" + bytes(6))  # it is connected
            await asyncio.gather(self._copy(ends, reader, far_writer), self._copy(ends, far_reader, writer))

    async def _copy(self, ends, reader, writer):
        with closing(writer), suppress(OSError):
            while True:
                data = await reader.read(1 << 16)
                await self._until_joined(ends)
                if not data:
                    return
                writer.write(data)
                await writer.drain()

    async def _until_joined(self, ends):
        async with self._changed:
            await self._changed.wait_for(lambda: ends.isdisjoint(self._cut_off))


async def main():
    relay_ports, peer_ports = zip(*(map(int, ports.split(":")) for ports in sys.argv[1:]), strict=True)
    relay = Relay(peer_ports)
    for member, port in enumerate(relay_ports):
        await asyncio.start_server(partial(relay.serve, member), "127.0.0.1", port, backlog=1024)
    while line := await asyncio.to_thread(sys.stdin.readline):
        await relay.cut_off(set(map(int, line.split())))
        print(line, end="", flush=True)


if __name__ == "__main__":
    asyncio.run(main())
