"""The ``jjlib`` command."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import Junction, Shunt, __version__, checks, features, runner, storage
from .curves import csv_text
from .floquet.current_bias import current_biased_iv
from .floquet.voltage_bias import voltage_biased_iv

_READER_OPTIONS = {
    "voltage_column": "its name, or its number counted from 1",
    "current_column": "its name, or its number counted from 1",
    "voltage_unit": "V, mV, uV or nV, if the header does not say",
    "current_unit": "A, mA, uA, nA or pA, if the header does not say",
    "decimal": "'.' or ',', if the numbers do not show it",
    "encoding": "such as cp850, if the header's units are garbled",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error and the exit status 2."""
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            options.command(options)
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
    if shunt != Shunt():
        checks.choice("bias, with a shunt,", options.bias, ["current"])
    voltages = options.voltages or features.grid(
        options.vmin, options.vmax, options.points, options.gamma
    )
    picture = _picture_path(options.plot, Path(options.output or "curve"))
    _check_outputs([options.output, picture])
    if options.bias == "current":
        curve = current_biased_iv(junction, voltages, options.rtol, shunt=shunt)
    else:
        curve = voltage_biased_iv(junction, voltages, options.rtol)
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
    from . import lab

    data = lab.read_iv(options.file, **{name: getattr(options, name) for name in _READER_OPTIONS})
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
    from . import plotting

    plotting.use_style()
    return plotting


def _save(figure: Any, path: Path) -> None:
    with storage.atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
    _plotting().plt.close(figure)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "jjlib", description="Josephson junctions under DC current bias."
    )
    parser.add_argument("--version", action="version", version=f"jjlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{list,run,iv,fit}")

    def command(function: Any, summary: str) -> Any:
        sub = commands.add_parser(
            function.__name__[1:], help=summary, description=summary, allow_abbrev=False
        )
        sub._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-2 for a flag.
        sub.set_defaults(command=function)
        return sub.add_argument

    command(_list, "List the book's notebooks, with their parameters and defaults.")

    add = command(_run, "Run a notebook, and save it with its figures and their data.")
    add("notebook", help="a name from `jjlib list`")
    add("-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"),
        help="a number such as 2e-2, or a list such as [0.1,0.3]; may be repeated")  # fmt: skip
    add("-o", "--output", type=Path, default=Path("out"), help="a folder (default: out)")

    add = command(
        _iv, "Compute an I-V curve, with voltages in Delta/e and currents in Delta/(e R_N)."
    )
    add("--transparency", type=float, nargs="+", required=True, help="one for each channel")
    add("--bias", choices=("current", "voltage"), default="current", help="default: current")
    for name, default, meaning in [
        ("gamma", 0.01, "the broadening over Delta"),
        ("temperature", 0.0, "kT/Delta"),
        ("shunt-conductance", 0.0, "R_N/R"),
        ("shunt-capacitance", 0.0, "R_N C Delta/hbar"),
        ("vmin", 0.36, "the lowest voltage"),
        ("vmax", 3.0, "the highest voltage"),
        ("points", 200, "how many voltages; they crowd towards each 2/n"),
        ("rtol", 1e-4, "the relative tolerance"),
    ]:
        add(
            f"--{name}",
            type=type(default),
            default=default,
            help=f"{meaning} (default: {default:g})",
        )
    add("--voltages", type=float, nargs="+", help="these, instead of --vmin, --vmax and --points")
    add("-o", "--output", type=Path, help="a .csv or .npz file (default: print the table)")
    add(
        "--plot",
        type=Path,
        nargs="?",
        const=True,
        help="save a picture (default: beside the output)",
    )

    add = command(_fit, "Fit channel transparencies to a measured I-V file.")
    add("file", type=Path, help="a table of voltages and currents")
    add("--channels", type=int, required=True, help="how many transparencies to fit")
    add(
        "--bias",
        choices=("current", "voltage"),
        required=True,
        help="what the source held constant",
    )
    add("--gap-mev", type=float, help="Delta in meV (default: fit it)")
    add("--gamma", type=float, default=0.01, help="the broadening over Delta (default: 0.01)")
    add("--kelvin", type=float, default=0.0, help="the temperature (default: 0)")
    add("--free", nargs="+", default=[], choices=("gap", "gamma", "offset"), help="fit these too")
    add(
        "--mask",
        type=float,
        default=0.3,
        help="leave out |V| below this many Delta/e (default: 0.3)",
    )
    add("-o", "--output", type=Path, help="a .csv file for the data, the model and the report")
    add(
        "--plot",
        type=Path,
        default=True,
        help="the picture (default: NAME_fit.png, in this folder)",
    )
    add("--no-plot", dest="plot", action="store_false", help="save no picture")
    for name, meaning in _READER_OPTIONS.items():
        add("--" + name.replace("_", "-"), help=meaning)
    return parser
