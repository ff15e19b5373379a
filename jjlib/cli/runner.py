"""Find the book's notebooks and run them with papermill, with checked parameters and outputs."""

import ast
import difflib
import hashlib
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from .._core import storage

_WRITTEN = "jjlib_files"  # In a run's metadata: the digest of each file that it wrote.
_FIGURE_ENDINGS = (".csv", ".pdf", ".png", ".html")
QUIET_KERNEL = ["--IPKernelApp.log_level=ERROR"]


class Notebook(NamedTuple):
    """`defaults` and `notes` are the value of each parameter and the comment beside it."""

    path: Path
    title: str
    defaults: dict[str, Any]
    notes: dict[str, str]
    figures: list[str]


def notebooks() -> dict[str, Notebook]:
    """The notebooks by name: those in the installed package, or else in the checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "book_notebooks"
    if not folder.is_dir():
        folder = package.parent / "book" / "notebooks"
    return {path.stem: _read(path) for path in sorted(folder.glob("*.ipynb"))}


def _read(path: Path) -> Notebook:
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    title = next((line for line in cells[0]["source"] if line.startswith("# ")), "")
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    source = "".join(tagged[0]["source"]) if tagged else ""
    defaults, notes = {}, {}
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign):
            name = ast.unparse(statement.targets[0])
            defaults[name] = ast.literal_eval(statement.value)
            notes[name] = source.splitlines()[statement.lineno - 1].partition("#")[2].strip()
    figures = re.findall(r'"<(\w+)>', json.dumps([cell.get("outputs") for cell in cells]))
    return Notebook(path, title[2:].strip(), defaults, notes, figures)


def require_known(kind: str, name: str, known: Collection[str]) -> None:
    """Refuse a misspelt name, and offer the nearest."""
    if name not in known:
        nearest = "".join(difflib.get_close_matches(name.lower(), known, n=1, cutoff=0))
        raise ValueError(
            f"there is no {kind} {name!r}; did you mean {nearest!r}? "
            f"The choices are {', '.join(known)}"
        )


def parse_value(name: str, text: str, default: Any) -> Any:
    """A command-line word as the kind of value that `default` is."""
    if isinstance(default, str):
        return text
    if default is None:  # A number that the notebook would otherwise compute.
        return None if text == "None" else parse_value(name, text, 1.0)
    try:
        value = ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        value = text
    depth = _depth(value)
    if depth is not None and depth + 1 == _depth(default):  # One item, where a list belongs.
        value = [value]
    elif depth is None or depth != _depth(default):
        kind = "a list like" if isinstance(default, list) else "a number like"
        raise ValueError(f"{name} must be {kind} {default}, got {text!r}")
    value = json.loads(json.dumps(value))  # Tuples become lists.
    whole = isinstance(default, int) and isinstance(value, float) and value.is_integer()
    return int(value) if whole else value


def _depth(value: Any) -> int | None:
    """0 for a number, 1 for a list of numbers, and so on; None for anything else."""
    if not isinstance(value, list | tuple):
        return 0 if type(value) in (int, float) else None
    depths = {_depth(item) for item in value}
    inner = depths.pop() if len(depths) == 1 else None
    return None if inner is None else inner + 1


def run(name: str, words: Mapping[str, str], folder: Path) -> list[Path]:
    """Run a notebook; only if it succeeds, put it and its figures and data in `folder`."""
    known = notebooks()
    name = name.removesuffix(".ipynb")
    require_known("notebook", name, known)
    notebook = known[name]
    parameters = {}
    for key, text in words.items():
        require_known("parameter", key, notebook.defaults)
        parameters[key] = parse_value(key, text, notebook.defaults[key])
    target = folder / notebook.path.name
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"-o must be a folder, got the file {folder}")
    storage.check_folder(folder)
    figures = [figure + ending for figure in notebook.figures for ending in _FIGURE_ENDINGS]
    _check_replaceable(target, [target.name, *figures])

    with tempfile.TemporaryDirectory() as scratch:
        executed = Path(scratch, target.name)
        _execute(notebook.path, executed, parameters)
        folder.mkdir(parents=True, exist_ok=True)
        results = sorted(Path(scratch).iterdir())
        _check_replaceable(target, [result.name for result in results])
        _note_written(executed, results)
        for result in results:
            with result.open("rb") as source, storage.atomic_write(folder / result.name) as copy:
                shutil.copyfileobj(source, copy)
    return [folder / result.name for result in results]


def _execute(source: Path, executed: Path, parameters: dict[str, Any]) -> None:
    """The figures and their data are saved beside `executed`."""
    try:
        import papermill
    except ImportError:
        raise ValueError(
            "running notebooks needs the [book] extra: pip install '.[book]'"
        ) from None

    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # It reports tasks that Ctrl-C cut off.
    os.environ[storage.OUTPUT_VARIABLE] = str(executed.parent)
    try:
        papermill.execute_notebook(
            source,
            executed,
            parameters,
            progress_bar=os.isatty(2),
            kernel_name="python3",
            extra_arguments=QUIET_KERNEL,
            shutdown_kernel="immediate",
        )
    except papermill.PapermillExecutionError as error:
        plain = error.ename in ("ValueError", "TypeError")
        raise ValueError(error.evalue if plain else f"{error.ename}: {error.evalue}") from None
    except RuntimeError as error:  # Ctrl-C can surface as a kernel that died or never replied.
        raise OSError(f"the notebook's kernel stopped: {error}") from None
    finally:
        del os.environ[storage.OUTPUT_VARIABLE]


def _note_written(executed: Path, results: list[Path]) -> None:
    content = json.loads(executed.read_text(encoding="utf-8"))
    digests = {path.name: _digest(path) for path in results if path.suffix != ".ipynb"}
    content["metadata"][_WRITTEN] = digests
    storage.write_text(executed, json.dumps(content, indent=1) + "\n")


def _check_replaceable(target: Path, names: list[str]) -> None:
    """Only what an earlier run of `target` wrote, and nobody has changed, may be replaced."""
    metadata = {}
    if target.is_file():
        with suppress(ValueError, KeyError, TypeError):  # It is no notebook.
            metadata = json.loads(target.read_text(encoding="utf-8"))["metadata"]
    for name in names:
        path = target.with_name(name)
        if path.exists():
            storage.check_target(path)
            if not _is_from_run(path, target, metadata):
                raise ValueError(
                    f"{path} is not the output of an earlier run; choose another -o folder"
                )


def _is_from_run(path: Path, target: Path, metadata: dict[str, Any]) -> bool:
    if "papermill" not in metadata:
        return False
    if path == target:
        return True
    if _WRITTEN in metadata:
        return metadata[_WRITTEN].get(path.name) == _digest(path)
    # Version 0.1 kept no list.
    return path.suffix != ".csv" or path.read_bytes().startswith(b"panel,curve,")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
