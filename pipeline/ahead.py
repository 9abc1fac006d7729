"""Working ahead in other threads, so that reading, computing and writing overlap."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_IDLE_SECONDS = 0.2
_WORKERS = 2


def ahead(
    items: Iterator[Item], while_idle: Callable[[], None] = lambda: None
) -> Generator[Item, None, None]:
    """Yield the items, none of which is None, while the next one is being made."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while True:
            while not wait([coming], _IDLE_SECONDS).done:
                while_idle()
            if (item := coming.result()) is None:
                return
            coming = pool.submit(next, items, None)
            yield item


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, a few items at once. Results and errors come in the order in which `map` has them."""
    items = iter(items)
    yield from map(work, islice(items, 1))  # most logs have no more, and are not worth a thread
    coming: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(_WORKERS) as pool:
        while True:
            try:
                for item in islice(items, _WORKERS + 1 - len(coming)):
                    coming.append(pool.submit(work, item))
            except Exception:
                yield from (future.result() for future in coming)
                raise
            if not coming:
                return
            yield coming.popleft().result()
