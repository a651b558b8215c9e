"""Questions put to workers. Each is asked on its own, so that a frozen one holds up no other's answer."""

import asyncio
import pickle
from collections.abc import Callable, Mapping
from typing import Any

from distributed import Client

from pricecube.cluster.memory import Pools, free_memory
from pricecube.cluster.remote_call import code_fingerprint, packed_query
from pricecube.cluster.watch import SILENCE_SECONDS, Worker
from pricecube_pricing.checks import shown


async def _ask(client: Client, address: str, function: Callable[[], object]) -> Any:
    """The answer, or the error."""
    try:
        answers = await client.run(pickle.loads, packed_query(function), workers=[address], on_error="return")
    except OSError as error:
        return error
    return answers[address]


async def ask_memory(client: Client, address: str) -> Pools:
    answer = await _ask(client, address, free_memory)
    return answer if isinstance(answer, dict) else {}


class Examiner:
    """Checks workers' code, once a task has failed. It lives on the client's loop."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._answers: dict[str, asyncio.Task[Any]] = {}
        self._round: asyncio.Task[Any]  # the wait for the latest batch of them

    async def refusals(self, workers: Mapping[str, Worker], suspect: str) -> dict[str, str]:
        """Why each worker that is unfit is so. Only the answer of `suspect` is sure to be waited for."""
        new = {
            address: asyncio.ensure_future(_ask(self._client, address, code_fingerprint))
            for address in workers.keys() - self._answers.keys()
        }
        self._answers |= new
        if new:
            self._round = asyncio.ensure_future(asyncio.wait(new.values(), timeout=SILENCE_SECONDS))
        await asyncio.wait([self._round, self._answers.get(suspect, self._round)])
        refusals = {}
        for address, worker in workers.items():
            if (asking := self._answers.get(address)) is None or not asking.done():
                continue
            answer = asking.result()
            who = f"worker {shown(worker.name)}" + ("" if worker.name == address else f" at {address}")
            if isinstance(answer, OSError):  # that is the network, and says nothing of the code
                del self._answers[address]
            elif not isinstance(answer, str):
                refusals[address] = f"{who} cannot import pricecube ({answer})"
            elif answer != code_fingerprint():
                refusals[address] = f"{who} has different pricing code ({answer}, not {code_fingerprint()})"
        return refusals

    def close(self) -> None:
        for asking in self._answers.values():
            asking.cancel()
