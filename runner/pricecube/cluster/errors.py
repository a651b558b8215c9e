"""What a run says when its cluster lets it down."""

import sys


class ClusterError(ConnectionError):
    """The cluster cannot be started, or is gone. The checkpoints are saved."""


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
