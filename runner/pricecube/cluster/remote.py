"""A cluster that someone else runs: at an address, or behind the user's own client."""

import contextlib
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait

from distributed import Client, Security

from pricecube.cluster.base import NOTICE_SECONDS, Cluster, quiet_dask
from pricecube.cluster.errors import ClusterError, notify
from pricecube.cluster.settings import Remote
from pricecube.cluster.tls import isolate_failures
from pricecube.cluster.watch import SCHEDULER_SECONDS
from pricecube_pricing.errors import InputError

_CLOSING_SECONDS = 2


def check_client(client: object) -> None:
    if not isinstance(client, Client):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    if client.asynchronous:
        raise InputError("client is asynchronous; give one made without asynchronous=True")
    if client.status in ("closing", "closed"):
        raise InputError("client is closed; give an open one, or leave it out")


def client_cluster(client: Client) -> Cluster:
    return Cluster(client, "scale the client's cluster up")


def tls_keys(settings: Remote) -> Security:
    """Keys that are not set come from Dask's own configuration."""
    files = {
        "tls_ca_file": settings.tls_ca_file,
        "tls_client_cert": settings.tls_cert,
        "tls_client_key": settings.tls_key,
    }
    keys = "cluster.tls_ca_file, cluster.tls_cert and cluster.tls_key"
    try:
        security = Security(**{name: file for name, file in files.items() if file})
        context = security.get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        raise InputError(f"{keys} must name PEM files that belong together ({error})") from None
    if context is None and (any(files.values()) or str(settings.address).startswith("tls:")):
        raise InputError(f"a scheduler with TLS needs {keys}")
    return security


def _close(connecting: Future[Client]) -> None:
    with contextlib.suppress(Exception):  # the scheduler may be gone
        connecting.result().close(timeout=_CLOSING_SECONDS)


def _cause(error: BaseException) -> str:
    while error.__cause__ and not isinstance(error, ssl.SSLError):
        error = error.__cause__
    return str(error) or type(error).__name__


@contextlib.contextmanager
def remote_cluster(settings: Remote, tick: Callable[[], None]) -> Iterator[Cluster]:
    isolate_failures()
    security, address = tls_keys(settings), str(settings.address)
    if "://" not in address:
        address = f"{'tls' if security.get_connection_args('client')['ssl_context'] else 'tcp'}://{address}"
    patience = min(settings.wait, SCHEDULER_SECONDS)
    connecting: Future[Client] = Future()

    def connect() -> None:
        try:
            connecting.set_result(Client(address, security=security, timeout=patience, set_as_default=False))
        except Exception as error:
            connecting.set_exception(error)

    with quiet_dask():
        threading.Thread(target=connect, daemon=True).start()
        started, has_told = time.monotonic(), False
        try:
            while not wait([connecting], 0.1).done and time.monotonic() - started < patience + NOTICE_SECONDS:
                tick()
                if not has_told and (has_told := time.monotonic() - started > NOTICE_SECONDS):
                    notify(f"no scheduler answers at {address}; trying for {patience:g} s")
            if error := connecting.exception() if connecting.done() else TimeoutError("it does not reply"):
                raise ClusterError(
                    f"cannot connect to a scheduler at {address} ({_cause(error)}); check cluster.address, "
                    "and that both sides use TLS with the same authority, or neither does"
                )
            yield Cluster(
                connecting.result(), f"start some with `dask worker {address}`", notice_seconds=NOTICE_SECONDS
            )
        finally:
            connecting.add_done_callback(_close)
