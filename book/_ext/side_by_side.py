"""Run two notebooks at a time: jupyter-book does not pass on Sphinx's option for that."""

from typing import Any

import sphinx.builders

# These note nothing while a page is read, but do not say so, and Sphinx would then go one by one.
HARMLESS = {"sphinx-mathjax-offline", "sphinx_jupyterbook_latex", "sphinx_multitoc_numbering"}


def _allow(app: Any) -> None:
    for name in HARMLESS & app.extensions.keys():
        app.extensions[name].parallel_read_safe = True


def _write_serially(app: Any, _: Any) -> None:
    """A page is written in less time than it takes to fork the finished book."""
    app.parallel = 1


def _single_pages(pages: list[str], processes: int) -> list[list[str]]:
    """Sphinx would deal out a third of the book at once, and leave a core idle for the last."""
    return [[page] for page in pages]


def setup(app: Any) -> dict[str, bool]:
    app.parallel = 2  # Sphinx ignores this on Windows.
    sphinx.builders.make_chunks = _single_pages
    app.connect("builder-inited", _allow)
    app.connect("env-updated", _write_serially)
    return {"parallel_read_safe": True}
