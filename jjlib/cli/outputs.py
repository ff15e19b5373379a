"""The tables and pictures that a command writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._core import checks, storage


def picture_path(given: Path | bool, beside: Path | str) -> Path | None:
    """`given` is the path after --plot, or just whether a picture is wanted."""
    if not given:
        return None
    path = given if isinstance(given, Path) else Path(beside).with_suffix(".png")
    checks.choice("the ending of --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))
    return path


def check_ending(path: Path | None, *more: str) -> None:
    """A table must not be written under the name of another format."""
    if path is not None and path.suffix[1:2].isalpha():
        checks.choice(
            "the ending of -o", path.suffix.lower(), (".csv", *more, ".txt", ".dat", ".out")
        )


def check_targets(paths: list[Path | None], sources: Sequence[Path] = ()) -> None:
    """Refuse, before the work is done, a file that could not or should not be written."""
    taken = [storage.expanded(source).resolve() for source in sources]
    for path in filter(None, paths):
        target = storage.check_target(path)
        if any(_same_file(target, other) for other in taken):
            raise ValueError(f"the input and each output must be different files, got {path} twice")
        taken.append(target)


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


def save_picture(figure: Any, path: Path) -> None:
    with storage.atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
    styled_plotting().plt.close(figure)
