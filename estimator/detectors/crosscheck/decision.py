"""From each window's evidence to its verdict."""

from estimator.arrays import Codes, Floats, Struct, Structs
from estimator.detectors.crosscheck.evidence import Hearing, weigh_sensors
from estimator.detectors.crosscheck.regression import Fit
from estimator.detectors.crosscheck.tables import WindowTables
from estimator.detectors.interface import Assessment
from estimator.incidents.hysteresis import Standing, follow_alarm
from estimator.kernel.compiler import compiled, entry_point, inlined
from estimator.samples import Basis, Status


@entry_point
def decide(
    tables: WindowTables,
    alarms: Structs,
    standing: Standing,
    readiness: Codes,
    sums: Structs,
    troubles: Structs,
    fit: Fit,
    hearing: Hearing,
    out: Assessment,
) -> None:
    """`alarms` has one for each sensor, and a last one for a window that q liars cannot explain."""
    calibrated, now = len(tables.levels.U) > 0, standing.now[0]
    for w in range(len(readiness)):
        out.status[w] = readiness[w]
        if readiness[w] != Status.CLEAR:
            continue
        if calibrated:
            weigh_sensors(tables, sums[w], out.scatter[w], standing.isolated, fit, hearing)
        split = proven = troubles[w].split > 0
        checked, found = True, False
        for i in range(len(standing.isolated)):
            checked &= _is_checked(sums[w, i], calibrated)
            proven |= sums[w, i].certified > 1
            found |= hearing.calibrated[i] > 1
        if not (checked or proven or found):
            out.status[w] = Status.WARMUP.value if troubles[w].warming else Status.NO_DATA.value
            continue

        _follow_alarms(tables, alarms, sums[w], hearing, split, checked, out.evidence[w])
        now.status = _verdict(alarms, hearing, out.evidence[w], standing)
        out.status[w], now.size = now.status, 0
        out.basis[w] = (Basis.CALIBRATED if calibrated and not proven else Basis.CERTIFIED).value
        for i in range(len(standing.isolated)):
            out.isolated[w, i], out.candidates[w, i] = standing.isolated[i], standing.candidates[i]
            now.size += alarms[i].on


@inlined
def _is_checked(sensor: Struct, calibrated: bool) -> bool:
    """Whether the bank's sharpest test ran on at least half of the sensor's readings."""
    return 2 * (sensor.counted if calibrated else sensor.proved) >= sensor.present


@compiled
def _follow_alarms(
    tables: WindowTables,
    alarms: Structs,
    sums: Structs,
    hearing: Hearing,
    split: bool,
    checked: bool,
    evidence: Floats,
) -> None:
    rule, p, q = tables.hysteresis, len(sums), tables.q
    accused = held = restless = strong = 0
    for i in range(p):
        certified = sums[i].certified
        shown = certified if certified > 1 or not len(tables.levels.U) else 0.0
        evidence[i] = max(shown, hearing.calibrated[i])
        quiet = checked and certified <= 1 and hearing.calibrated[i] < rule.release
        follow_alarm(rule, alarms[i], tables.window, evidence[i], quiet)
        accused += evidence[i] > 1
        held += alarms[i].on
        restless += not quiet
        strong += evidence[i] >= rule.marginal

    # More than q sensors are no explanation. The (q + 1)-th of them is the evidence of that.
    beyond = rule.strongest if split or strong > q else (1 + rule.marginal) / 2 * (accused > q)
    follow_alarm(rule, alarms[p], tables.window, beyond, restless <= q)
    for i in range(p):
        if alarms[p].on or (held > q and evidence[i] <= 1):
            alarms[i].on = False


@compiled
def _verdict(alarms: Structs, hearing: Hearing, evidence: Floats, standing: Standing) -> int:
    """The status. A sensor that is isolated stays so for as long as its alarm is on."""
    isolated = standing.isolated
    status, unexplained = Status.CLEAR.value, alarms[len(isolated)].on
    for i in range(len(isolated)):
        named = isolated[i] or (evidence[i] > 1 and not hearing.rivalled[i])
        isolated[i] = alarms[i].on and named
        standing.candidates[i] = (alarms[i].on or hearing.rival[i]) and not unexplained
        if standing.candidates[i]:
            status = max(status, (Status.ISOLATED if isolated[i] else Status.AMBIGUOUS).value)
    return Status.UNEXPLAINED.value if unexplained else status
