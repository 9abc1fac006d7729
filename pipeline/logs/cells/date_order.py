"""Deciding, from all the dates in a file, whether 03/04/26 is in March or in April."""

from dataclasses import dataclass

from pipeline.logs.cells.dates import DAY_FIRST, MONTH_FIRST, ORDERS, YEAR_FIRST, Day
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import AmbiguousLogError

DAY_US = 86_400_000_000
_LONGEST_UNBROKEN_STEP_US = DAY_US // 6


@dataclass
class Sighting:
    """Where a date first stands, and the range of the clock on that date."""

    example: str
    earliest_us: int
    latest_us: int


def settle_order(
    seen: dict[Day, Sighting], day_first: bool | None, precedents: Precedents
) -> tuple[str, str]:
    """The order of the dates, and the grounds for it."""
    misfits = {
        order: next((seen[day].example for day in seen if day.days[position] is None), None)
        for position, order in enumerate(ORDERS)
    }
    topic = f"order of dates with {''.join(sorted({day.mark for day in seen}))}"
    if day_first is not None:
        order = DAY_FIRST if day_first else MONTH_FIRST
        if misfits[order]:
            raise AmbiguousLogError(
                f"{misfits[order]} is not a date with the {order}. Leave out"
                f" --{order.replace(' ', '-')}, or give --time-format."
            )
        precedents.settle(topic, order)
        return order, "as given"

    orders = [order for order in ORDERS if not misfits[order]]
    if not orders:
        raise AmbiguousLogError(
            f"{misfits[DAY_FIRST]} cannot be day first, and {misfits[MONTH_FIRST]} cannot be month"
            " first. Export the file again with one date format."
        )
    if len(orders) == 1:
        precedents.settle(topic, orders[0])
    if len({tuple(day.days[ORDERS.index(order)] for day in seen) for order in orders}) == 1:
        return orders[0], "the only reading that fits"
    crossings = {order: _midnights_crossed(seen, ORDERS.index(order)) for order in orders}
    unbroken = [order for order in orders if crossings[order] == max(crossings.values())]
    if len(unbroken) == 1:
        precedents.settle(topic, unbroken[0])
        return unbroken[0], "as the rows run on through midnight"
    if (earlier := precedents.ask(topic)) in unbroken:
        return earlier, "as in other files of this export"
    order, grounds = _customary_order(seen, unbroken)
    if misfits[DAY_FIRST] or misfits[MONTH_FIRST]:
        precedents.settle(topic, order)
    return order, grounds


def _midnights_crossed(seen: dict[Day, Sighting], position: int) -> int:
    starts = {day.days[position]: sighting.earliest_us for day, sighting in seen.items()}
    return sum(
        DAY_US - sighting.latest_us + starts.get((day.days[position] or 0) + 1, DAY_US)
        <= _LONGEST_UNBROKEN_STEP_US
        for day, sighting in seen.items()
    )


def _customary_order(seen: dict[Day, Sighting], orders: list[str]) -> tuple[str, str]:
    marks = {day.mark for day in seen}
    if marks == {"."} and DAY_FIRST in orders:
        return DAY_FIRST, "as is usual with dots"
    if "-" not in marks:  # a two-digit year comes first only in the ISO style
        orders = [order for order in orders if order != YEAR_FIRST]
    for day, sighting in seen.items():
        if len({day.days[ORDERS.index(order)] for order in orders}) > 1:
            year_first = ", or --time-format if the year comes first" * (YEAR_FIRST in orders)
            raise AmbiguousLogError(
                f"{sighting.example} could be {' or '.join(orders)}, and no other row settles it."
                f" Give --day-first or --month-first{year_first}."
            )
    return orders[0], "the only reading that fits with the year last"
