"""The pattern test of untidy plants: does this look like a lie, or like what real plants do?"""

from estimator.arrays import Floats
from estimator.detectors.release_0_2.cues import gather_cues
from estimator.detectors.release_0_2.network import compress, gate, memorise, mix, score
from estimator.detectors.release_0_2.settings import NEVER, NOW, PATTERN, Settings
from estimator.detectors.release_0_2.state import State
from estimator.kernel.compiler import compiled, inlined


@compiled
def weigh_patterns(settings: Settings, state: State, cues: Floats, layers: Floats) -> None:
    """Evidence is the network's score over its limit. It adds up only for an error that matters.

    Each stage is done for all sensors, since the processor can then overlap one with the next.
    """
    rule, first, end = settings.rule, settings.inputs, len(settings.role)
    for i in range(first, end):
        if _is_weighed(settings, state, i):
            gather_cues(settings, state, i, cues[i])
    for i in range(first, end):
        if _is_weighed(settings, state, i):
            compress(cues[i])
    for i in range(first, end):
        if _is_weighed(settings, state, i):
            mix(settings, cues[i], state.memory[i], layers[i])
    for i in range(first, end):
        if _is_weighed(settings, state, i):
            gate(settings, layers[i])
    for i in range(first, end):
        if _is_weighed(settings, state, i):
            memorise(layers[i], state.memory[i])
    for i in range(first, end):
        if not _is_weighed(settings, state, i):
            continue
        tag, limit = state.tags[i], settings.limits[i, PATTERN]
        odds = score(settings, state.memory[i])
        tag.pattern = max(odds, 0.0) / (limit + state.plant[0].caution - 1)
        tag.error += (abs(state.residual[i, NOW]) - tag.error) / rule.fast
        matters = tag.error * settings.scale[i] >= settings.tolerance[i]
        gain = tag.pattern - 1 if matters else min(tag.pattern - 1, 0.0)
        tag.odd = min(max(tag.odd + gain, 0.0), rule.pattern_sum)


@inlined
def _is_weighed(settings: Settings, state: State, i: int) -> bool:
    tag = state.tags[i]
    return tag.present and not tag.adopted and settings.limits[i, PATTERN] < NEVER
