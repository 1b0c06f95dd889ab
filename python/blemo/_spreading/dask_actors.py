"""An actor on each Dask worker. A call of one takes a third of the time that a task does."""

import asyncio
import contextvars
import pickle
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any

from distributed import get_worker
from distributed.actor import ProxyRPC

from blemo._machine import network_identity
from blemo._spreading.serialised import Label, dumps
from blemo._spreading.tasks import Deadline, Report, Task, perform

_SECONDS_BETWEEN_LOOKS = 0.5  # At whether an actor that has not answered still lives.


class _Deputy:
    def __init__(self, key: str, content: bytes) -> None:
        self._model = Label(key, content)
        self._threads = get_worker().executor
        self._network = network_identity()

    async def run(self, message: bytes) -> bytes:
        """On the worker's own threads, so that it runs no more at once than it should."""
        tasks, deadline = pickle.loads(message)
        start = asyncio.get_running_loop().run_in_executor
        calls = [
            start(self._threads, contextvars.copy_context().run, perform, self._model, e, deadline)
            for e in tasks
        ]
        return dumps((await asyncio.gather(*calls), self._network))


class Actors:
    """Dask does not restart actors, so after any mishap all work is left to tasks."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._hired: dict[str, Any] = {}  # The future of each one, by its worker's address.
        self._ready: dict[str, Any] = {}  # The way to each one's worker.
        # Only a worker on this machine is sure to be in reach without the scheduler.
        self._network = network_identity() if client.direct_to_workers is None else None
        self._threads: Mapping[str, int] = {}
        self._has_failed = False

    def hire(self, threads: Mapping[str, int], key: str, content: Any) -> None:
        """Does not wait, since a worker may be busy with others' tasks."""
        self._threads = threads
        for address in () if self._has_failed else threads:
            if address not in self._hired:
                self._hired[address] = self._client.submit(
                    _Deputy, key, content, actor=True, workers=[address], pure=False
                )
            elif address not in self._ready and self._hired[address].status == "finished":
                self._ready[address] = (
                    self._client.rpc(address)
                    if self._client.direct_to_workers
                    else ProxyRPC(self._client.scheduler, address)
                )

    def run(self, tasks: Sequence[Task], deadline: Deadline) -> dict[int, Report]:
        """The reports that could be had, by position."""
        turns = sorted(
            (turn, address)
            for address in self._ready
            for turn in range(self._threads.get(address, 0))
        )
        if self._has_failed or len(turns) < len(tasks):
            return {}
        shares: dict[str, list[int]] = {}
        for position in range(len(tasks)):
            shares.setdefault(turns[position][1], []).append(position)
        loop = self._client.loop.asyncio_loop
        calls = {
            address: asyncio.run_coroutine_threadsafe(
                self._call(address, dumps(([tasks[p] for p in share], deadline))), loop
            )
            for address, share in shares.items()
        }
        reports: dict[int, Report] = {}
        for address, call in calls.items():
            reports |= zip(shares[address], self._answer(address, call), strict=False)
        return reports

    async def _call(self, address: str, message: bytes) -> Any:
        """What `distributed.Actor` sends, without its two further turns of the event loop."""
        return await self._ready[address].actor_execute(
            function="run", actor=self._hired[address].key, args=[message], kwargs={}
        )

    def _answer(self, address: str, call: "Future[Any]") -> list[Report]:
        while self._hired[address].status == "finished":
            if not wait([call], _SECONDS_BETWEEN_LOOKS).done:
                continue
            try:
                reports, network = pickle.loads(call.result()["result"])
            except Exception:
                break
            if network is not None and network == self._network:
                self._ready[address] = self._client.rpc(address)
            return list(reports)
        call.cancel()
        self._has_failed = True
        return []
