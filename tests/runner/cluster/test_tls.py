import asyncio
import socket

import pytest
from distributed import Security
from tornado.iostream import IOStream, StreamClosedError

from pricecube.cluster.tls import isolate_failures


async def connected(security):
    near, far = map(IOStream, socket.socketpair())
    return await asyncio.gather(
        near.start_tls(True, security.get_listen_args("scheduler")["ssl_context"]),
        far.start_tls(False, security.get_connection_args("worker")["ssl_context"]),
    )


def test_writing_to_a_dead_peer_leaves_other_connections_open():
    async def exchange():
        security = Security.temporary()
        (doomed, dead), (healthy, peer) = await connected(security), await connected(security)
        dead.close()
        with pytest.raises(StreamClosedError):
            doomed.write(b"lost").result()
        reading = healthy.read_bytes(5)
        await peer.write(b"hello")
        assert await reading == b"hello"
        healthy.close()
        peer.close()

    isolate_failures()
    asyncio.run(exchange())
