"""The ``jjlib`` command."""

import argparse
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import features
from .._core import checks, storage
from .._core.arrays import Real
from ..floquet.bias import check_bias, solve
from ..floquet.request import LOWEST_VOLTAGE, MAX_VOLTAGE
from ..model.junction import Junction, Shunt
from . import outputs, parser, runner

_VOLTAGES = 200  # The default of --points for a curve.
_CURRENTS = 60  # The default of --points for each way of a --sweep.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    arguments
        The words after ``jjlib``; by default those of the command line.

    Returns
    -------
    int
        The exit status: 0, or 1 for a fit that failed, 2 for bad input, which also gives one line
        on standard error, and 130 after Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):  # A legacy code page has no τ.
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
    options = parser.build().parse_args(arguments)
    commands: dict[str, Callable[[argparse.Namespace], int | None]] = {
        "list": _list,
        "run": _run,
        "iv": _iv,
        "summarise": _summarise,
        "fit": _fit,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        try:
            return commands[options.command](options) or 0
        except BrokenPipeError:  # As in `jjlib iv ... | head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, TypeError, OSError) as error:
            print(f"jjlib: error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _list(_: argparse.Namespace) -> None:
    for name, notebook in runner.notebooks().items():
        print(f"{name}: {notebook.title}")
        for key, default in notebook.defaults.items():
            setting = f"{key} = {default!r}"
            print(f"    {setting:<44} {notebook.notes[key]}".rstrip())


def _run(options: argparse.Namespace) -> None:
    folder = storage.expanded(options.output)
    for path in runner.run(options.notebook, dict(options.parameter), folder):
        print(path)


def _iv(options: argparse.Namespace) -> None:
    junction = _junction(options)
    shunt = Shunt(options.shunt_conductance, options.shunt_capacitance)
    check_bias(options.bias, shunt)
    picture = outputs.checked_picture(options, options.output or "curve", archive=True)
    archive = options.output is not None and options.output.suffix.lower() == ".npz"
    if options.stability or options.sweep is not None:
        if options.bias != "current":
            raise ValueError(f"--stability and --sweep need --bias current, got {options.bias}")
        if archive:
            raise ValueError(
                f"-o must end in .csv with --stability or --sweep, got {options.output}"
            )

    result = (_curve if options.sweep is None else _swept)(junction, shunt, options)
    if archive:
        result.save(options.output)
    else:
        outputs.write_table(result._csv_text(), options.output)
    if picture:
        outputs.save_picture(_draw(result, options), picture, table_printed=not options.output)


def _draw(result: Any, options: argparse.Namespace) -> Any:
    plotting = outputs.styled_plotting()
    if options.sweep is not None:
        figure, (ax,) = plotting.panels(height=4)
        result.plot(ax)
        return figure
    figure, axes = plotting.panels(1, 2)
    for quantity, ax in zip(("current", "conductance"), axes, strict=True):
        plotting.mark_subharmonics(result.plot(quantity, ax))
    return figure


def _junction(options: argparse.Namespace) -> Junction:
    if (options.transparency is None) == (options.diffusive is None):
        raise ValueError("give one of --transparency and --diffusive")
    if options.transparency is None:
        if options.multiplicity is not None:
            raise ValueError("--multiplicity needs --transparency, and cannot go with --diffusive")
        return Junction.diffusive(options.gamma, options.temperature, options.diffusive)
    counts = _one_or_all(options.multiplicity) if options.multiplicity else None
    return Junction(_one_or_all(options.transparency), options.gamma, options.temperature, counts)


def _curve(junction: Junction, shunt: Shunt, options: argparse.Namespace) -> Any:
    """The periodic solutions, with their stability if that was asked for."""
    for name, default in {"drive": None, "model": "exact", "noise": 0}.items():
        if getattr(options, name) != default:
            raise ValueError(f"--{name} needs --sweep: add that, or leave --{name} out")
    points = _VOLTAGES if options.points is None else options.points
    voltages = options.voltages or _voltages(options, points)
    if options.stability:
        from ..dynamics import circuit, stability

        circuit.checked_circuit(junction, shunt)
        checks.array("voltages", voltages, -circuit.MAX_VOLTAGE, circuit.MAX_VOLTAGE)
    rtol = 1e-4 if options.rtol is None else options.rtol
    limit = options.time_limit
    curve = solve(junction, voltages, options.bias, rtol=rtol, shunt=shunt, time_limit=limit)
    return stability(curve, time_limit=limit) if options.stability else curve


def _voltages(options: argparse.Namespace, points: int) -> Real:
    """From --vmin to --vmax. What is out of reach gets a single voltage, and so a warning."""
    low = checks.number("vmin", options.vmin, -MAX_VOLTAGE, MAX_VOLTAGE)
    high = checks.number("vmax", options.vmax, low, MAX_VOLTAGE, above=True)
    least = LOWEST_VOLTAGE[options.bias]
    # Each polarity's sign, and its lowest and highest |V|.
    sides = [(-1, max(-high, 0), -low), (1, max(low, 0), high)]
    sides = [(sign, start, end) for sign, start, end in sides if start < end]
    parts = []
    for sign, start, end in sides:
        count = points // len(sides)
        if start < least:
            parts.append(sign * np.array([start, (start + min(least, end)) / 2]))
            count -= 2
        if end > least:
            parts.append(sign * features.grid(max(start, least), end, count, options.gamma))
    return np.unique(np.concatenate(parts)) + 0.0  # Adding zero turns -0 into 0.


def _swept(junction: Junction, shunt: Shunt, options: argparse.Namespace) -> Any:
    from .. import dynamics

    if options.stability or options.voltages or len(options.sweep) > 2:
        raise ValueError(
            "--sweep takes at most two currents, and neither --stability nor --voltages"
        )
    first = options.sweep[0] if len(options.sweep) == 2 else 0.0
    last = options.sweep[-1] if options.sweep else 3.5 * (1 + shunt.conductance)
    points = _CURRENTS if options.points is None else options.points
    there = np.linspace(first, last, checks.integer("points", points, 2, 5000))
    currents = np.append(there, there[:-1][::-1])
    settings = _arguments_of(dynamics.swept_iv, options)
    settings["drive"] = dynamics.Drive(*options.drive) if options.drive else None
    return dynamics.swept_iv(junction, currents, shunt, **settings)


def _summarise(options: argparse.Namespace) -> None:
    from .. import lab  # Slow to import.

    beside = options.output or f"{options.files[0].stem}_summary.png"
    picture = outputs.checked_picture(options, beside, options.files)
    figure, (ax,) = outputs.styled_plotting().panels(height=4.5) if picture else (None, [None])
    reading = _arguments_of(lab.read_iv, options)
    table = lab.summarise_sweeps(options.files, threshold=options.threshold, ax=ax, **reading)
    outputs.write_table(outputs.summary_text(table), options.output)
    if picture:
        outputs.save_picture(figure, picture, table_printed=not options.output)


def _fit(options: argparse.Namespace) -> int:
    """Returns the exit status."""
    from .. import lab  # Slow to import.

    data = lab.read_iv(options.file, **_arguments_of(lab.read_iv, options))
    picture = outputs.checked_picture(options, f"{options.file.stem}_fit.png", [options.file])
    print(lab.summarise(data), flush=True)
    result = lab.fit(data, **_arguments_of(lab.fit, options))
    # The report of a failed fit ends in the summary, which is already printed.
    print(str(result).removesuffix(f"\n{result.summary}"))
    if options.output:
        result.to_csv(options.output)
    if picture:
        outputs.styled_plotting()
        outputs.save_picture(result.plot(), picture)
    return 1 if result.quality == "failed" else 0


def _arguments_of(function: Callable[..., Any], options: argparse.Namespace) -> dict[str, Any]:
    """The options that have the name of one of the function's arguments."""
    names = inspect.signature(function).parameters
    return {name: value for name, value in vars(options).items() if name in names}


def _one_or_all(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values
