"""Runs a simulator for the library: by rows or in batches, here or on an executor."""

import inspect
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, one_row, rows
from ._errors import Error
from ._priors import Prior

MOST_PENDING = 10_000  # Tasks on an executor.


class Seeded:
    """A function of one argument, which also gets a generator if it asks for one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise Error(f"{function!r} is not a function")
        self._function = function
        try:
            given = list(inspect.signature(function).parameters.values())
        except ValueError:  # Compiled functions need not have one.
            given = []
        needed = [p for p in given if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
        self._takes_second = len(needed) > 1
        self._takes_keyword = any(p.name == "rng" for p in given)

    def __call__(self, first: Array, seed: int) -> Any:
        if self._takes_second:
            return self._function(first, np.random.default_rng(seed))
        if self._takes_keyword:
            return self._function(first, rng=np.random.default_rng(seed))
        return self._function(first)


@dataclass
class Runs:
    """How a simulator is run."""

    simulator: Seeded
    summary_names: Sequence[str]
    batch_size: int | None
    executor: Executor | None

    def __post_init__(self) -> None:
        size = self.batch_size
        if size is not None and not (isinstance(size, int | np.integer) and size >= 1):
            raise Error(f"batch_size is {size!r}; it must be at least 1")
        self._running: list[Generator[Array | Exception, None, None]] = []

    def model(self, prior: Prior) -> _core.Model:
        """The library's view of it, with this prior."""
        draw = None if prior.is_declared else prior.draw
        return _core.Model(prior.names, self.summary_names, prior.bounds, draw, self._start)

    def close(self) -> None:
        """Cancels the tasks that have not begun."""
        while self._running:
            self._running.pop().close()

    def _start(self, thetas: Array, seeds: list[int]) -> Generator[Array | Exception, None, None]:
        self._running.append(self._results(np.array(thetas, order="C"), seeds))
        return self._running[-1]

    def _results(self, thetas: Array, seeds: list[int]) -> Generator[Array | Exception, None, None]:
        size = self.batch_size or 1
        starts = range(0, len(seeds), size)
        tasks = [(thetas[i:i + size] if self.batch_size else thetas[i], seeds[i]) for i in starts]
        pending: deque[Future[Any]] = deque()
        try:
            for done, task in enumerate(tasks):
                count = min(size, len(seeds) - done * size)
                while self.executor and len(pending) < min(MOST_PENDING, len(tasks) - done):
                    waiting = tasks[done + len(pending)]
                    pending.append(self.executor.submit(self.simulator, *waiting))
                try:
                    output = pending.popleft().result() if pending else self.simulator(*task)
                except Exception as error:
                    yield from [error] * count
                else:
                    yield from self._rows_of(output, count)
        finally:
            for future in pending:
                future.cancel()

    def _rows_of(self, output: Any, count: int) -> Sequence[Array]:
        what = "the simulator's results"
        if not self.batch_size:
            return [one_row(output, self.summary_names, what)]
        found = rows(output, self.summary_names, what)
        if len(found) != count:
            raise Error(f"the simulator gave {len(found)} rows for a batch of {count}")
        return list(found)
