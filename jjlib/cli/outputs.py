"""The tables and pictures that a command writes."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._core import checks, storage


def checked_picture(
    options: Namespace, beside: Path | str, sources: Sequence[Path] = (), archive: bool = False
) -> Path | None:
    """The path for --plot, if any, which by default is `beside` as a .png.

    Before the work is done, this refuses a picture or an -o that could not or should not be
    written. With `archive`, -o may also end in .npz.
    """
    picture, table = options.plot or None, options.output
    if picture is True:
        picture = Path(beside).with_suffix(".png")
    if picture:
        checks.choice("the ending of --plot", picture.suffix.lower(), (".png", ".pdf", ".svg"))
    if table and table.suffix[1:2].isalpha():  # It must not get the name of another format.
        endings = (".csv", *([".npz"] if archive else []), ".txt", ".dat", ".out")
        checks.choice("the ending of -o", table.suffix.lower(), endings)
    taken = [storage.expanded(source).resolve() for source in sources]
    for path in filter(None, [table, picture]):
        target = storage.check_target(path)
        if any(_same_file(target, other) for other in taken):
            raise ValueError(f"the input and each output must be different files, got {path} twice")
        taken.append(target)
    return picture


def _same_file(first: Path, second: Path) -> bool:
    if str(first).lower() == str(second).lower():  # Many disks ignore the case of a name.
        return True
    return first.exists() and second.exists() and first.samefile(second)


def styled_plotting() -> Any:
    """`jjlib.plotting`, set to draw in the book's style and with no window."""
    import matplotlib  # Slow to import.

    matplotlib.use("agg")
    from .. import plotting

    plotting.use_style()
    return plotting


def write_table(text: str, path: Path | None) -> None:
    """To the file of -o, or else to standard output."""
    if path:
        storage.write_text(path, text)
    else:
        print(text, end="")


def summary_text(table: Any) -> str:
    """A row for each sweep. Unlike a result's own table, this quotes a file's name if need be."""
    frame = table.to_dataframe().rename_axis(table.sweep.attrs.get("long_name", "sweep"))
    columns = [name for name in [*table.coords, *table.data_vars] if name != "sweep"]
    return frame[columns].to_csv(na_rep="nan", float_format="%.10g", lineterminator="\n")


def save_picture(figure: Any, path: Path, table_printed: bool = False) -> None:
    """Save it and say where: on standard error, if standard output holds a table."""
    with storage.atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
    styled_plotting().plt.close(figure)
    print(f"plot: {path}", file=sys.stderr if table_printed else sys.stdout)
