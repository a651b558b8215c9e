"""Keeps one broken TLS connection from breaking the others.

With a recent OpenSSL, as under Python 3.14, a failed write leaves its error in the thread's queue, and the
next read on any other connection raises it (CPython's gh-148594). So a worker that died could take every
other worker, and the client, off the scheduler.
"""

import contextlib
import functools
import ssl

from tornado.iostream import SSLIOStream


@functools.cache
def isolate_failures() -> None:
    """Tornado closes a stream as soon as it fails, so that is where the queue is emptied."""
    close, context = SSLIOStream.close_fd, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def close_and_forget(stream: SSLIOStream) -> None:
        # Python has no call that empties the queue, but does so when it refuses a list of ciphers.
        with contextlib.suppress(ssl.SSLError):
            context.set_ciphers("none at all")
        close(stream)

    SSLIOStream.close_fd = close_and_forget  # type: ignore[assignment,method-assign]
