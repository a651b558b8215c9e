"""What a run says when its cluster lets it down."""

import sys

from pricecube.store.files import StoreError
from pricecube_pricing.errors import InputError


class ClusterError(ConnectionError):
    """The cluster cannot be started, or is gone. The checkpoints are saved."""


# These come between merges, when all that is in memory is fit to save.
ORDERLY_STOPS = (KeyboardInterrupt, ClusterError, StoreError, InputError)


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
