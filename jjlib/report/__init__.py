"""What the book's notebooks use to show their results. It needs IPython."""

from .claims import Claim, claims_table
from .figures import setup, show
from .text import bound, listed, number, numbers, say, table

__all__ = [
    "Claim",
    "bound",
    "claims_table",
    "listed",
    "number",
    "numbers",
    "say",
    "setup",
    "show",
    "table",
]
