"""A way of running that the clean log never had: more tags than can lie go far outside it at once.

No relation holds out there, so they count as stopped until they have been back for a while, and so
does any tag that leaves its range with them. These are the strangers.
A tag that goes out by itself, sooner or later, is still judged.
"""

from estimator.arrays import Struct, Structs
from estimator.kernel.compiler import plain
from estimator.witnesses.relations import LEVEL


@plain
def is_stranger(now: Struct, tag: Struct, outside: float) -> bool:
    """`outside` is how far the tag is from its clean range, in deviations."""
    tag.far_for = tag.far_for + 1 if outside > max(now.far, tag.tolerance) else 0
    joins = now.gathering > 0 and tag.far_for <= now.together
    if outside > tag.tolerance and (joins or tag.stranger):
        tag.stranger = now.together
    tag.stranger = max(tag.stranger - 1, 0)
    return tag.stranger > 1


@plain
def count_strangers(now: Struct, tags: Structs) -> None:
    """After the prediction. While the relations still hold out there, it is only a heavier load."""
    newcomers, is_broken = 0, now.gathering > 0
    for i in range(len(tags) - 1):
        tag = tags[i]
        if 0 < tag.far_for <= now.together:
            newcomers += 1
            is_broken |= tag.tested and abs(tag.errors[tag.lead, LEVEL]) > now.far / 2
    now.is_strange = is_broken and newcomers > now.most_liars
    now.gathering = now.together if now.is_strange else max(now.gathering - 1, 0)
    for i in range((len(tags) - 1) * now.is_strange):
        tags[i].tested &= not 0 < tags[i].far_for <= now.together
