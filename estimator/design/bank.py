"""From a plant to its bank."""

from estimator.bank import Bank
from estimator.design.groups import design_groups, explain_no_groups
from estimator.design.observers import Note, Progress, design_observers
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.observers.groups import needs_groups
from estimator.observers.subsets import Subset, bank_subsets, spell_subsets

_NAMED_FAILURES = 5


def design_bank(
    plant: Plant,
    progress: Progress | None = None,
    note: Note | None = None,
    *,
    grouped: bool = False,
) -> Bank:
    """The paper's exact bank if it is affordable and `grouped` is not asked for, else groups.

    `progress` gets (done, total); `note` gets what the user must know.
    """
    if needs_groups(plant, asked=grouped):
        if (bank := design_groups(plant, note)) is None:
            raise InputError(explain_no_groups(plant))
        if progress:
            progress(len(bank.observers), len(bank.observers))
        return bank
    subsets = bank_subsets(plant)
    observers = design_observers(plant, subsets, progress, note)
    failed = [subset for subset, found in zip(subsets, observers, strict=True) if found is None]
    if failed:
        raise InputError(_explain_failure(plant, failed))
    return Bank(plant, tuple(observer for observer in observers if observer is not None))


def _explain_failure(plant: Plant, failed: list[Subset]) -> str:
    named = spell_subsets(plant, failed, _NAMED_FAILURES)
    slopes = ", or narrow the ranges in model.f" if plant.f else ""
    if len(failed[0]) == len(plant.sensors):
        remedy = f"even all sensors together miss an unstable state: check A and C{slopes}"
    else:
        remedy = (
            f"max_attacked = {plant.max_attacked} needs one for every subset of "
            f"{len(plant.sensors) - 2 * plant.max_attacked} sensors: lower max_attacked, or add a "
            f"sensor that sees the states they miss{slopes}; `truetag check` says which"
        )
    return f"no observer exists for the sensors {named}; {remedy}"
