"""The ``jjlib`` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import features
from .._core import checks, storage
from ..floquet.bias import check_bias, solve
from ..model.junction import Junction, Shunt
from ..results.curves import csv_text
from . import parser, runner


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error and the exit status 2."""
    options = parser.build().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            _COMMANDS[options.command](options)
        except BrokenPipeError:  # As in `jjlib iv ... | head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, TypeError, OSError) as error:
            print(f"jjlib: error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


def _list(options: argparse.Namespace) -> None:
    for name, notebook in runner.notebooks().items():
        print(f"{name}: {notebook.title}")
        for key, default in notebook.defaults.items():
            print(f"    {f'{key} = {default!r}':<44} {notebook.notes[key]}".rstrip())


def _run(options: argparse.Namespace) -> None:
    for path in runner.run(options.notebook, dict(options.parameter), options.output):
        print(path)


def _iv(options: argparse.Namespace) -> None:
    junction = Junction(_one_or_all(options.transparency), options.gamma, options.temperature)
    shunt = Shunt(options.shunt_conductance, options.shunt_capacitance)
    check_bias(options.bias, shunt)
    voltages = options.voltages or features.grid(
        options.vmin, options.vmax, options.points, options.gamma
    )
    picture = _picture_path(options.plot, Path(options.output or "curve"))
    _check_outputs([options.output, picture])
    curve = solve(junction, voltages, options.bias, rtol=options.rtol, shunt=shunt)
    if options.output is None:
        print(csv_text(curve), end="")
    elif options.output.suffix == ".npz":
        curve.save(options.output)
    else:
        curve.to_csv(options.output)
    if picture:
        figure, axes = _plotting().panels(1, 2)
        for quantity, ax in zip(("current", "conductance"), axes, strict=True):
            _plotting().mark_subharmonics(curve.plot(quantity, ax))
        _save(figure, picture)


def _fit(options: argparse.Namespace) -> None:
    from .. import lab

    data = lab.read_iv(
        options.file, **{name: getattr(options, name) for name in parser.READER_OPTIONS}
    )
    picture = _picture_path(options.plot, f"{options.file.stem}_fit.png")
    _check_outputs([options.output, picture], source=options.file)
    settings = ("bias", "gap_mev", "gamma", "kelvin", "free", "mask")
    result = lab.fit(data, options.channels, **{name: getattr(options, name) for name in settings})
    print(result)
    if options.output:
        result.to_csv(options.output)
    if picture:
        _plotting()
        _save(result.plot(), picture)
        print(f"plot: {picture}")


def _one_or_all(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def _picture_path(given: Path | bool, beside: Path | str) -> Path | None:
    if not given:
        return None
    path = given if isinstance(given, Path) else Path(beside).with_suffix(".png")
    checks.choice("the ending of --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))
    return path


def _check_outputs(paths: list[Path | None], source: Path | None = None) -> None:
    """Refuse, before the work is done, a file that could not or should not be written."""
    taken = [source.resolve()] if source else []
    for path in filter(None, paths):
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ValueError(f"an output must be a file in a folder that exists, got {path}")
        if path.resolve() in taken:
            raise ValueError(f"the input and each output must be different files, got {path} twice")
        taken.append(path.resolve())


def _plotting() -> Any:
    import matplotlib  # Slow to import.

    matplotlib.use("agg")
    from .. import plotting

    plotting.use_style()
    return plotting


def _save(figure: Any, path: Path) -> None:
    with storage.atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
    _plotting().plt.close(figure)


_COMMANDS = {"list": _list, "run": _run, "iv": _iv, "fit": _fit}
