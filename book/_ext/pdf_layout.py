"""Arrange the pages for print. The type and the margins are set in jjlib.sty."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from docutils import nodes
from PIL import Image
from sphinx import addnodes

PIXELS_PER_INCH = 170  # Figures are drawn at 130, so they print at three quarters of their size.
LINE = 95  # characters across the page, in a table
GAP = 3  # characters between its columns
LONG = 1000  # characters in a table, which fill about a quarter of a page


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _make_parts(app: Any, doctree: Any) -> None:
    """Make the front page one unnumbered chapter, and each caption in _toc.yml a part."""
    front = doctree.next_node(nodes.section)
    parts = [n for n in front.findall(nodes.compound) if "toctree-wrapper" in n["classes"]]
    for part in parts:
        part.parent.remove(part)
    introduction = nodes.section("", nodes.title("", "Introduction"), *front[1:])
    front[1:] = [_latex(r"\setcounter{secnumdepth}{-2}\markboth{Introduction}{}"), introduction]
    front += _latex(r"\setcounter{secnumdepth}{0}")
    tocs = app.env.get_doctree(app.config.root_doc).findall(addnodes.toctree)
    for toc, part in zip(tocs, parts, strict=True):
        title = toc["caption"]
        front += [_latex(rf"\part{{{title}}}\markboth{{Part \thepart. {title}}}{{}}"), part]


def _drop_folded_code(doctree: Any) -> None:
    for cell in list(doctree.findall(nodes.container)):
        if cell.get("nb_element") == "cell_code_source" and cell.parent.get("hide_mode"):
            cell.parent.remove(cell)


def _index_entries(description: Any, prefix: str = "") -> list[nodes.paragraph]:
    """The name and first sentence of an object, and then those of its members."""
    signature, content = description[0], description[-1]
    name = prefix + signature.next_node(addnodes.desc_name).astext()
    entry = nodes.paragraph("", "", nodes.target(ids=signature["ids"]), nodes.literal("", name))
    entry += nodes.Text(" \N{EM SPACE}")
    summary = next((n for n in content if isinstance(n, nodes.paragraph)), [])
    for piece in summary:
        end = isinstance(piece, nodes.Text) and re.search(r"\.\s+(?=[A-Z]|$)", piece)
        entry += nodes.Text(piece[: end.start() + 1]) if end else piece.deepcopy()
        if end:
            break
    members = [n for n in content if isinstance(n, addnodes.desc)]
    return [entry, *(line for member in members for line in _index_entries(member, f"{name}."))]


def _shorten_api(doctree: Any) -> None:
    for section in doctree.findall(nodes.section):
        for description in [n for n in section if isinstance(n, addnodes.desc)]:
            entries = _index_entries(description)
            section.replace(
                description, [_latex(r"\begin{apientry}"), *entries, _latex(r"\end{apientry}")]
            )


def _size_figures(app: Any, doctree: Any) -> None:
    for image in list(doctree.findall(nodes.image)):
        with Image.open(Path(app.srcdir, image["uri"])) as picture:
            image["width"] = f"{picture.width / PIXELS_PER_INCH:.2f}in"
        image["align"] = "center"
        with_caption = _latex(r"\par\nopagebreak")
        image.parent.insert(image.parent.index(image) + 1, with_caption)


def _as_printed(cell: Any) -> str:
    """The text of a cell, with about one character for each symbol of its formulas."""
    text = re.sub(r"[{}^]", "", re.sub(r"\\[a-zA-Z]+", "x", cell.astext()))
    return text + " (page 00)" * sum("refuri" in link for link in cell.findall(nodes.reference))


def _column_spec(columns: list[list[str]]) -> str:
    """LaTeX's description of the columns, whose cells wrap if the table is wider than the page."""
    unwrapped = np.array([max(map(len, cells)) for cells in columns]) + GAP
    if unwrapped.sum() <= LINE:
        return "l" * len(columns)
    # A column gets room for its longest word, and a share of the rest that grows with its text.
    words = [" ".join(cells).split() for cells in columns]
    least = np.array([max(map(len, column), default=0) for column in words]) + GAP
    shares = np.sqrt((unwrapped - least) * [sum(map(len, cells)) for cells in columns])
    spare = max(LINE - least.sum(), 0)
    widths = np.rint(least + spare * shares / max(shares.sum(), 1)).astype(int)
    return "".join(rf">{{\raggedright\arraybackslash}}\X{{{w}}}{{{widths.sum()}}}" for w in widths)


def _fit_tables(doctree: Any) -> None:
    """Fit each table to the width of the page, and let a long one run over several pages."""
    for table in list(doctree.findall(nodes.table)):
        for line_break in list(table.findall(nodes.raw)):  # LaTeX would drop the HTML's <br>.
            line_break.parent.replace(line_break, nodes.Text(" "))
        for cell in table.findall(nodes.entry):
            if not cell.astext():  # An empty cell would add a blank line to its row.
                cell[:] = [nodes.paragraph("", "\N{NO-BREAK SPACE}")]
        columns = zip(*(row.children for row in table.findall(nodes.row)), strict=True)
        spec = _column_spec([[_as_printed(cell) for cell in column] for column in columns])
        table.parent.insert(table.parent.index(table), addnodes.tabular_col_spec(spec=spec))
        if len(table.astext()) > LONG:
            table["classes"].append("longtable")


def _arrange(app: Any, doctree: Any, _: str) -> None:
    if app.builder.format == "latex":
        _make_parts(app, doctree)
        _drop_folded_code(doctree)
        _shorten_api(doctree)
        _size_figures(app, doctree)
        _fit_tables(doctree)


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-resolved", _arrange)
    return {"parallel_read_safe": True}
