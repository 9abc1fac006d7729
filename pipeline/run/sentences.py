"""Alerts, findings and actions as an engineer would say them."""

from collections.abc import Sequence

from pipeline.store.actions import Action
from pipeline.store.alerts import Alert
from pipeline.store.findings import Finding
from pipeline.text import spell_names, spell_number
from pipeline.times import spell_time

_FINDINGS_TOLD = 3
_WITNESSES_TOLD = 2


def spell_alert(alert: Alert) -> str:
    """What an alert means, without its time."""
    released = _released(alert)
    if alert.status == "clear":
        return "; ".join(released) or "the sensors agree again"
    if alert.frozen:
        return "the feed is frozen: every sensor only repeats its last reading"
    accused = [f for f in alert.findings if f.state == "open" and f.tag in alert.isolated]
    accused.sort(key=lambda finding: finding.tag in alert.previous)  # the news comes first
    told = [spell_finding(finding) for finding in accused[:_FINDINGS_TOLD]]
    verdict = spell_alarm(alert.status, alert.isolated, alert.suspects)
    return ". ".join([verdict, *told, *(released if alert.status == "isolated" else ())])


def excuses(alert: Alert) -> list[str]:
    """What ended an alarm, or a part of it, other than a recovery."""
    if alert.status == "clear" and not alert.previous:  # the alarm had named no sensor
        if alert.accepted:
            return ["what the plant does now was accepted as normal"]
        if alert.shelved:
            return [f"the alarm has ended with {spell_names(alert.shelved)} shelved, and untested"]
    return [excuse for tag in _let_go(alert) if (excuse := _excuse(alert, tag))]


def spell_alarm(status: str, isolated: Sequence[str], suspects: Sequence[str]) -> str:
    if status == "isolated":
        verb = "is" if len(isolated) == 1 else "are"
        return f"{', '.join(isolated)} {verb} inconsistent with the other sensors"
    suspected = f" (most suspect: {', '.join(suspects[:3])})" if suspects else ""
    if status == "ambiguous":
        return f"the sensors disagree, and several sets of them would explain it{suspected}"
    return f"the readings do not fit the plant, whichever sensors are left out{suspected}"


def spell_finding(finding: Finding) -> str:
    """Such as "TT_101 has been stuck at 61.2 since 03:10; TT_102 and FT_201 imply 74"."""
    text = f"{finding.tag} {_symptom(finding)} since {spell_time(finding.started_us)}"
    if finding.reason:
        text += f": {finding.reason}"
    if finding.source_us is not None:
        text += f" (recorded from {spell_time(finding.source_us)} on)"
    if finding.state == "shifted":
        return f"{text}; that is no longer an alarm, and it is watched on top of that shift"
    if finding.expected is None or finding.reported is None or finding.kind == "noise":
        return text
    if not finding.witnesses:
        return text
    witnesses = spell_names(finding.witnesses[:_WITNESSES_TOLD])
    imply = f"{witnesses} {'implies' if len(finding.witnesses) == 1 else 'imply'}"
    reported, expected = _told_apart(finding.reported, finding.expected)
    reads = "" if finding.kind == "stuck" else f" where it reads {reported}"
    return f"{text}; {imply} {expected}{reads}"


def spell_action(action: Action) -> str:
    tags, since = spell_names(action.tags), spell_time(action.effective_us)
    what = {
        "shelve": f"shelved {tags} from {since} until {spell_time(action.until_us or 0)}",
        "unshelve": f"unshelved {tags} from {since}",
        "accept": f"accepted {tags} as normal from {since}",
    }[action.action]
    return f"{action.username or 'Someone'} {what}" + (f": {action.why}" if action.why else "")


def _symptom(finding: Finding) -> str:
    if finding.size is None or finding.reported is None or finding.expected is None:
        return "has been inconsistent with the other sensors"
    size, side = spell_number(abs(finding.size)), "high" if finding.size > 0 else "low"
    return {
        "stuck": f"has been stuck at {spell_number(finding.reported, digits=6)}",
        "bias": f"has read {size} too {side}",
        "drift": f"has drifted {size} too {side}",
        "noise": f"has been noisy, by {size} rms,",
        "replay": f"has strayed from its witnesses by {size} rms, as a replayed recording would,",
    }.get(finding.kind, f"has been off by a varying amount, {size} rms,")


def _released(alert: Alert) -> list[str]:
    """Why each sensor is no longer isolated. Only one that was tested and passed agrees again."""
    agreeing = [tag for tag in _let_go(alert) if not _excuse(alert, tag)]
    verb = "agrees" if len(agreeing) == 1 else "agree"
    recovery = f"{', '.join(agreeing)} {verb} with the other sensors again"
    return [recovery] * bool(agreeing) + excuses(alert)


def _let_go(alert: Alert) -> list[str]:
    return [tag for tag in alert.previous if tag not in alert.isolated]


def _excuse(alert: Alert, tag: str) -> str | None:
    finding = {finding.tag: finding for finding in alert.findings}.get(tag)
    if tag in alert.accepted:
        return f"{tag} was accepted as normal"
    if finding and finding.state == "shifted":
        return spell_finding(finding)
    if tag in alert.shelved or (finding and finding.state == "open"):
        return f"{tag} is shelved or has no reading, or has stopped, so can no longer be tested"
    return None


def _told_apart(reported: float, expected: float) -> tuple[str, str]:
    """Both with as many digits as it takes to show their difference."""
    digits = 3
    while digits < 12 and abs(reported - expected) < abs(expected) * 10.0 ** (2 - digits):
        digits += 1
    return spell_number(reported, digits), spell_number(expected, digits)
