"""A statement of the paper, with the number that decides it."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._core import checks
from .text import bound, number, table

_SIGNS = {"confirmed": "✓", "confirmed with a correction": "±", "not reproduced": "✗"}


@dataclass(frozen=True)
class Claim:
    """`value`, described by `measure`, must meet a `criterion` such as "< 0.05" or "> 1".

    `corrected` is the same measure for a corrected formula, where we have one.
    `page` names the notebook that treats the statement, `source` its place in the paper,
    and `note` anything that the verdict alone would misrepresent.
    """

    statement: str
    page: str
    measure: str
    value: float
    criterion: str
    corrected: float | None = None
    source: str = ""
    note: str = ""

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


def claims_table(claims: Sequence[Claim], first: int = 1) -> None:
    """Show claims with their numbers and verdicts, counting from `first`."""

    def measured(value: float) -> str:
        return bound(value) if abs(value) < 1e-3 else number(value, 2)

    rows = []
    for count, claim in enumerate(claims, first):
        found = measured(claim.value)
        if claim.corrected is not None:
            found += f" as printed, {measured(claim.corrected)} corrected"
        place = f"**{claim.source}.** " if claim.source else ""
        text = (
            f"{place}{claim.statement}.<br>*{claim.measure}:* {found}; the criterion is "
            f"{claim.criterion}. {claim.note} See [{claim.page}]({claim.page}.ipynb)."
        )
        rows.append([f"**{count}.** {_SIGNS[claim.verdict]}&nbsp;{claim.verdict}", text])
    table(["Verdict", "Statement and evidence"], rows)
