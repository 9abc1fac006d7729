"""What happened to rows on their way to the grid."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Counts:
    """The fields are columns of `runs`, whose comments define them."""

    samples: int = 0
    rows_read: int = 0
    rows_duplicate: int = 0
    rows_conflicting: int = 0
    rows_off_grid: int = 0
    values_surplus: int = 0
    values_held: int = 0
    values_missing: int = 0
    samples_absent: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*map(sum, zip(vars(self).values(), vars(other).values(), strict=True)))

    def remarks(self) -> list[str]:
        """A sentence for each kind of thing that was moved, skipped, held or lacking."""
        sentences = (
            (self.rows_duplicate, "Duplicate rows skipped: {:,}."),
            (
                self.rows_conflicting,
                "Conflicting rows skipped: {:,}. They gave other values for a time that was "
                "already read; the first was kept.",
            ),
            (self.rows_off_grid, "Rows moved onto the time grid: {:,}."),
            (
                self.values_surplus,
                "Readings skipped for coming faster than the plant's period: {:,}. The one "
                "nearest to each sample was kept.",
            ),
            (self.values_held, "Values held from an earlier reading: {:,}."),
            (
                self.values_missing,
                "Values missing or bad: {:,}. A tag that is logged slowly or only on change needs "
                "--hold; one that was renamed needs its old name.",
            ),
            (self.samples_absent, "Samples in gaps, without any row: {:,}."),
        )
        return [sentence.format(count) for count, sentence in sentences if count]
