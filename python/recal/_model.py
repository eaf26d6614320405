"""Runs a simulator for the library: by rows or in batches, here or on an executor."""

import inspect
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, columns, grid_of, names_for, names_in, numbers, one_row, rows
from ._errors import Error
from ._priors import Prior

MOST_PENDING = 2000  # Tasks on an executor.
RESULTS = "the simulator's results"
Results = Generator[Array | Exception, None, None]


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


def _raising(error: Exception) -> Results:
    """Raises when its turn comes, so that the library can name the row."""
    yield from ()
    raise error


@dataclass
class Runs:
    """How a simulator is run. Unless `names` are given, its first result supplies any."""

    simulator: Seeded
    names: list[str]
    batch_size: int | None
    executor: Executor | None
    options: Mapping[str, Any]
    is_observed: bool = False  # If so, the observation has shown whether there are channels.

    def __post_init__(self) -> None:
        size = self.batch_size
        if size is not None and not (isinstance(size, int | np.integer) and size >= 1):
            raise Error(f"batch_size is {size!r}; it must be at least 1")
        self._running: list[Results] = []
        self._has_result = False

    def model(self, prior: Prior) -> _core.Model:
        """The library's view of it, with this prior."""
        draw = None if prior.is_declared else partial(prior.draw, self.options.get("bounds") or {})
        return _core.Model(prior.names, prior.bounds, draw, self._start)

    def close(self) -> None:
        """Cancels the tasks that have not begun."""
        while self._running:
            self._running.pop().close()

    def _start(
        self, thetas: Array, seeds: list[int]
    ) -> tuple[list[str], Iterator[Array | Exception]]:
        results = self._results(np.array(thetas, order="C"), seeds)
        self._running.append(results)
        leading: list[Array | Exception] = []
        try:
            for result in results:
                leading.append(result)
                if self._has_result or self.options.get("on_failure") != "mark":
                    break
        except Exception as error:
            return self.names, chain(leading, _raising(error))
        return self.names, chain(leading, results)

    def _results(self, thetas: Array, seeds: list[int]) -> Results:
        size = self.batch_size or 1
        starts = range(0, len(seeds), size)
        tasks = [(thetas[i:i + size] if self.batch_size else thetas[i], seeds[i]) for i in starts]
        pending: deque[Future[Any]] = deque()
        try:
            for done, task in enumerate(tasks):
                while self.executor and len(pending) < min(MOST_PENDING, len(tasks) - done):
                    waiting = tasks[done + len(pending)]
                    pending.append(self.executor.submit(self.simulator, *waiting))
                try:
                    output = pending.popleft().result() if pending else self.simulator(*task)
                except Exception as error:
                    # Only what is the fault of one row may be marked as its failure.
                    if self.batch_size or isinstance(error, BrokenExecutor | CancelledError):
                        raise
                    yield error
                else:
                    yield from self._rows_of(output, len(task[0]))
        finally:
            for future in pending:
                future.cancel()

    def _rows_of(self, output: Any, count: int) -> list[Array]:
        if not self._has_result and not self.names:
            if self.batch_size:
                names = columns(output, RESULTS)[1]
            else:
                names = names_for(numbers(output, RESULTS).shape, names_in(output, is_row=True))
            self.names = [] if self.is_observed and grid_of(names) else names
        self._has_result = True
        if not self.batch_size:
            return [one_row(output, self.names, RESULTS)]
        found = rows(output, self.names, RESULTS)
        if len(found) != count:
            raise Error(f"the simulator gave {len(found)} rows for a batch of {count}")
        return list(found)
