"""The ``jjlib`` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import features
from .._core import checks, storage
from .._core.arrays import Real
from ..floquet.bias import check_bias, solve
from ..floquet.request import LOWEST_VOLTAGE, MAX_VOLTAGE
from ..model.junction import Junction, Shunt
from . import parser, runner


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error and the exit status 2.

    A fit that failed gives 1.
    """
    for stream in (sys.stdout, sys.stderr):  # A legacy code page has no τ.
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
    options = parser.build().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            return int(bool(_COMMANDS[options.command](options)))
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
    for path in runner.run(
        options.notebook, dict(options.parameter), storage.expanded(options.output)
    ):
        print(path)


def _iv(options: argparse.Namespace) -> None:
    junction = _junction(options)
    shunt = Shunt(options.shunt_conductance, options.shunt_capacitance)
    check_bias(options.bias, shunt)
    picture = _picture_path(options.plot, Path(options.output or "curve"))
    archive = options.output is not None and options.output.suffix.lower() == ".npz"
    _check_ending(options.output, ".npz")
    _check_outputs([options.output, picture])
    if options.stability or options.sweep is not None:
        checks.choice("--bias, with --stability or --sweep,", options.bias, ["current"])
        if archive:
            raise ValueError(
                f"-o must end in .csv with --stability or --sweep, got {options.output}"
            )
    result = (_curve if options.sweep is None else _swept)(junction, shunt, options)
    if options.output is None:
        print(result._csv_text(), end="")
    else:
        (result.save if archive else result.to_csv)(options.output)
    if picture and options.sweep is None:
        figure, axes = _plotting().panels(1, 2)
        for quantity, ax in zip(("current", "conductance"), axes, strict=True):
            _plotting().mark_subharmonics(result.plot(quantity, ax))
        _save(figure, picture)
    elif picture:
        _save(result.plot(_plotting().panels(height=4)[1][0]).figure, picture)
    if picture:  # A printed table must stay a table.
        print(f"plot: {picture}", file=sys.stdout if options.output else sys.stderr)


def _junction(options: argparse.Namespace) -> Junction:
    if (options.transparency is None) == (options.diffusive is None):
        raise ValueError("give one of --transparency and --diffusive")
    if options.transparency is None:
        checks.choice("--multiplicity, with --diffusive,", options.multiplicity, [None])
        return Junction.diffusive(options.gamma, options.temperature, options.diffusive)
    counts = options.multiplicity and _one_or_all(options.multiplicity)
    return Junction(_one_or_all(options.transparency), options.gamma, options.temperature, counts)


def _curve(junction: Junction, shunt: Shunt, options: argparse.Namespace) -> Any:
    """The periodic solutions, with their stability if that was asked for."""
    checks.choice("--drive, without --sweep,", options.drive, [None])
    checks.choice("--model, without --sweep,", options.model, ["exact"])
    checks.choice("--noise, without --sweep,", options.noise, [0])
    points = 200 if options.points is None else options.points
    voltages = options.voltages or _voltages(options, points)
    if options.stability:
        from ..dynamics import circuit, stability

        circuit.checked_circuit(junction, shunt)
        checks.array("voltages", voltages, -circuit.MAX_VOLTAGE, circuit.MAX_VOLTAGE)
    rtol, limit = 1e-4 if options.rtol is None else options.rtol, options.time_limit
    curve = solve(junction, voltages, options.bias, rtol=rtol, shunt=shunt, time_limit=limit)
    return stability(curve, time_limit=limit) if options.stability else curve


def _voltages(options: argparse.Namespace, points: int) -> Real:
    """From --vmin to --vmax. What is out of reach gets a single voltage, and so a warning."""
    low = checks.number("vmin", options.vmin, -MAX_VOLTAGE, MAX_VOLTAGE)
    high = checks.number("vmax", options.vmax, low, MAX_VOLTAGE, above=True)
    least, parts = LOWEST_VOLTAGE[options.bias], []
    sides = [(s, max(a, 0), b) for s, a, b in [(-1, -high, -low), (1, low, high)] if b > 0]
    for sign, start, end in sides:
        if start < least:
            parts.append(sign * np.array([start, (start + min(least, end)) / 2]))
        if end > least:
            count = points // len(sides) - 2 * (start < least)
            parts.append(sign * features.grid(max(start, least), end, count, options.gamma))
    return np.unique(np.concatenate(parts)) + 0.0


def _swept(junction: Junction, shunt: Shunt, options: argparse.Namespace) -> Any:
    from .. import dynamics

    if options.stability or options.voltages or len(options.sweep) > 2:
        raise ValueError(
            "--sweep takes at most two currents, and neither --stability nor --voltages"
        )
    ends = [0.0, *(options.sweep or [3.5 * (1 + shunt.conductance)])][-2:]
    points = checks.integer("points", 60 if options.points is None else options.points, 2, 5000)
    way = np.linspace(ends[0], ends[1], points)
    drive = options.drive and dynamics.Drive(*options.drive)
    settings = {name: getattr(options, name) for name in ("model", "noise", "seed", "time_limit")}
    currents = np.append(way, way[-2::-1])
    return dynamics.swept_iv(junction, currents, shunt, drive, options.rtol, **settings)


def _fit(options: argparse.Namespace) -> bool:
    from .. import lab

    reading = ("sweep", "differential", *parser.READER_OPTIONS)
    data = lab.read_iv(options.file, **{name: getattr(options, name) for name in reading})
    picture = _picture_path(options.plot, f"{options.file.stem}_fit.png")
    _check_ending(options.output)
    _check_outputs([options.output, picture], source=options.file)
    print(lab.summarise(data), flush=True)
    settings = ["bias", "kelvin", "free", "mask", "capacitance", "model", "time_limit"]
    settings += parser.FIT_OPTIONS
    result = lab.fit(data, options.channels, **{name: getattr(options, name) for name in settings})
    print(result)
    if options.output:
        result.to_csv(options.output)
    if picture:
        _plotting()
        _save(result.plot(), picture)
        print(f"plot: {picture}")
    return result.quality == "failed"


def _one_or_all(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def _picture_path(given: Path | bool, beside: Path | str) -> Path | None:
    if not given:
        return None
    path = given if isinstance(given, Path) else Path(beside).with_suffix(".png")
    checks.choice("the ending of --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))
    return path


def _check_ending(path: Path | None, *more: str) -> None:
    """A table must not be written under the name of another format."""
    if path is not None and path.suffix[1:2].isalpha():
        checks.choice(
            "the ending of -o", path.suffix.lower(), (".csv", *more, ".txt", ".dat", ".out")
        )


def _check_outputs(paths: list[Path | None], source: Path | None = None) -> None:
    """Refuse, before the work is done, a file that could not or should not be written."""
    taken = [storage.expanded(source).resolve()] if source else []
    for path in filter(None, paths):
        target = storage.check_target(path)
        for other in taken:  # Many disks ignore the case of a name.
            if str(target).lower() == str(other).lower() or (
                target.exists() and other.exists() and target.samefile(other)
            ):
                raise ValueError(
                    f"the input and each output must be different files, got {path} twice"
                )
        taken.append(target)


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


_COMMANDS: dict[str, Any] = {"list": _list, "run": _run, "iv": _iv, "fit": _fit}
