"""What the book's notebooks use to show their results. It needs IPython."""

from .claims import Claim, claims_table
from .explorer import Panel, explore
from .figures import setup, show
from .text import bound, listed, number, numbers, say, table

__all__ = [
    "Claim",
    "Panel",
    "bound",
    "claims_table",
    "explore",
    "listed",
    "number",
    "numbers",
    "say",
    "setup",
    "show",
    "table",
]
