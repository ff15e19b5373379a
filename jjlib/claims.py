"""A statement of the paper, with the number that decides it."""

from dataclasses import dataclass

from . import checks


@dataclass(frozen=True)
class Claim:
    """`value`, described by `measure`, must meet a `criterion` such as "< 0.05" or "> 1".

    `corrected` is the same measure for a corrected formula, where we have one.
    `page` names the notebook that treats the statement.
    """

    statement: str
    page: str
    measure: str
    value: float
    criterion: str
    corrected: float | None = None

    @property
    def verdict(self) -> str:
        """Follows from the numbers and the criterion alone."""
        relation, _, limit = self.criterion.partition(" ")
        checks.choice("the criterion's relation", relation, ("<", ">"))

        def holds(value: float | None) -> bool:
            return value is not None and (
                value < float(limit) if relation == "<" else value > float(limit)
            )

        if holds(self.value):
            return "confirmed"
        return "confirmed with a correction" if holds(self.corrected) else "not reproduced"
