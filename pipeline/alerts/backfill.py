"""Which alerts and actions are history, and would only flood whoever is on call."""

from collections.abc import Sequence

from pipeline.alerts.notice import Notice
from pipeline.store.actions import Action
from pipeline.times import now_us

_OLD_US = 86_400_000_000


def is_old(notice: Notice) -> bool:
    return notice.alert.time_us < now_us() - _OLD_US


def withheld_ids(fresh: Sequence[Notice], limit: int | None) -> range:
    """Of the alerts that are new to a receiver, those not to send: the old, if they are many.

    It is always sent the end of an incident that it has heard of, and the latest alert, so
    that it knows how things stand and how many were left out.
    """
    start = next((i for i, n in enumerate(fresh) if n.previous_status == "clear"), len(fresh))
    old = [notice.alert.alert_id for notice in fresh[start:] if is_old(notice)]
    if limit is None or len(old) <= limit:
        return range(0)
    return range(old[0], min(old[-1] + 1, fresh[-1].alert.alert_id))


def withheld_actions(fresh: Sequence[Action], limit: int | None, next_us: int) -> list[int]:
    """Likewise for actions. A shelving that lasts beyond the next sample is never history."""
    old = [
        action.action_id
        for action in fresh
        if action.time_us < now_us() - _OLD_US and (action.until_us or next_us) <= next_us
    ]
    return old if limit is not None and len(old) > limit else []
