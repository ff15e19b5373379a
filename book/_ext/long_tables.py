"""In the PDF, let a table with much text run over several pages."""

import math
from typing import Any

from docutils import nodes

LONG = 2000  # characters, which fill about half a page


def _break_long_tables(app: Any, doctree: Any, _: str) -> None:
    if app.builder.format != "latex":
        return
    for table in doctree.findall(nodes.table):
        for line_break in list(table.findall(nodes.raw)):  # LaTeX would drop the HTML's <br>.
            line_break.parent.replace(line_break, nodes.Text(" "))
        if len(table.astext()) > LONG:
            table["classes"] += ["longtable", "colwidths-given"]
            columns = zip(*(row.children for row in table.findall(nodes.row)), strict=True)
            for spec, cells in zip(table.findall(nodes.colspec), columns, strict=True):
                # The root leaves a column of short words enough room.
                spec["colwidth"] = round(math.sqrt(sum(len(cell.astext()) for cell in cells)))


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-resolved", _break_long_tables)
    return {"parallel_read_safe": True}
