"""Working one item ahead in another thread, so that reading, computing and writing overlap."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")

_IDLE_SECONDS = 0.2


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
