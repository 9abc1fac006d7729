"""Bank files of earlier formats, brought up to today's as they are read. No file is rewritten."""

from typing import Any

FORMAT = 3

# The constants of release 0.1.0, which format 1 did not state. Never change them.
_RULE_OF_FORMAT_1 = {
    "version": 2,  # rule 1 with its faults corrected
    "windows": {"longest_coast": 10, "lost_one_in": 10},
    "bounds": {
        "rounding": 1 + 1e-6,
        "longest_response": 2000,
        "start_safety_linear": 10.0,
        "start_safety_nonlinear": 100.0,
    },
    "estimate": {"settling_factor": 100.0, "astray": 1e6},
    "hysteresis": {
        "release": 0.6,
        "marginal": 1.5,
        "marginal_patience": 3,
        "strongest": 4.0,
        "fading": 0.75,
        "least_lull": 3,
        "least_narrowing": 8,
    },
    "kinds": {
        "noise_errors": 3.0,
        "noise_share": 0.2,
        "drift_rise": 0.7,
        "drift_fit": 0.6,
        "bias_spread": 0.5,
    },
    "consistency": {
        "steady_share": 0.25,
        "most_slack": 1e12,
        "acquisition_tries": 8,
        "skip_width": 72.0,
        "running_samples": 8,
        "most_drift": 1.5,
        "followed": 0.8,
        "clearly_better": 0.25,
    },
}
_RENAMED_IN_FORMAT_2 = {"shown": "visibility", "gravity": "severity"}


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    for convert in (_from_format_1, _from_format_2)[document["format"] - 1 :]:
        document = convert(document)
    return document


def _from_format_1(document: dict[str, Any]) -> dict[str, Any]:
    calibration = document.get("calibration")
    if isinstance(calibration, dict):
        calibration = {_RENAMED_IN_FORMAT_2.get(key, key): calibration[key] for key in calibration}
    return document | {"format": 2, "rule": _RULE_OF_FORMAT_1, "calibration": calibration}


def _from_format_2(document: dict[str, Any]) -> dict[str, Any]:
    """Format 2 had one detector, which shows in the constants that its rule has."""
    others, stated = dict(document), document.get("rule")
    rule = dict(stated) if isinstance(stated, dict) else {}
    name = next((name for name in ("learned", "crosscheck") if name in rule), "consistency")
    constants, learnt = rule.pop(name, None), others.pop("calibration", None)
    match document:
        case {"plant": {"isolation": {"method": "vote"}}}:
            name = "vote"
    detector = {"name": name, "version": 1, "constants": constants, "learnt": learnt}
    return others | {"format": 3, "rule": rule, "detectors": [detector]}
