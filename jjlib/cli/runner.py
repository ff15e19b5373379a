"""Find the book's notebooks and run them with papermill, without its traps."""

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
from pathlib import Path
from typing import Any, NamedTuple

from .._core import storage

_WRITTEN = "jjlib_files"  # In a run's metadata: the digest of each file that it wrote.
QUIET_KERNEL = ["--IPKernelApp.log_level=ERROR"]


class Notebook(NamedTuple):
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
    if isinstance(default, list) and _depth(value) == _depth(default) - 1:
        value = [value]
    if _depth(value) != _depth(default):
        kind = "a list like" if isinstance(default, list) else "a number like"
        raise ValueError(f"{name} must be {kind} {default}, got {text!r}")
    value = json.loads(json.dumps(value))  # Tuples become lists.
    whole = isinstance(default, int) and isinstance(value, float) and value.is_integer()
    return int(value) if whole else value


def _depth(value: Any) -> int:
    """0 for a number, 1 for a list of numbers, and so on; -9 for anything else."""
    if isinstance(value, list | tuple):
        depths = {_depth(item) for item in value}
        return 1 + depths.pop() if len(depths) == 1 else -9
    return 0 if type(value) in (int, float) else -9


def run(name: str, words: Mapping[str, str], folder: Path) -> list[Path]:
    """Run a notebook; only if it succeeds, put it and its figures and data in `folder`."""
    known = notebooks()
    name = name.removesuffix(".ipynb")
    require_known("notebook", name, known)
    notebook, parameters = known[name], {}
    for key, text in words.items():
        require_known("parameter", key, notebook.defaults)
        parameters[key] = parse_value(key, text, notebook.defaults[key])
    target = folder / notebook.path.name
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"-o must be a folder, got the file {folder}")
    storage.check_folder(folder)
    names = [
        name + ending for name in notebook.figures for ending in (".csv", ".pdf", ".png", ".html")
    ]
    _check_replaceable(target, [target.name, *names])
    try:
        import papermill
    except ImportError:
        raise ValueError(
            "running notebooks needs the [book] extra: pip install '.[book]'"
        ) from None

    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # It reports tasks that Ctrl-C cut off.
    with tempfile.TemporaryDirectory() as scratch:
        os.environ[storage.OUTPUT_VARIABLE] = scratch
        try:
            papermill.execute_notebook(
                notebook.path, Path(scratch, target.name), parameters, progress_bar=os.isatty(2),
                kernel_name="python3", extra_arguments=QUIET_KERNEL, shutdown_kernel="immediate",
            )  # fmt: skip
        except papermill.PapermillExecutionError as error:
            plain = error.ename in ("ValueError", "TypeError")
            raise ValueError(error.evalue if plain else f"{error.ename}: {error.evalue}") from None
        except RuntimeError as error:  # Ctrl-C can surface as a kernel that died or never replied.
            raise OSError(f"the notebook's kernel stopped: {error}") from None
        finally:
            del os.environ[storage.OUTPUT_VARIABLE]
        folder.mkdir(parents=True, exist_ok=True)
        results = sorted(Path(scratch).iterdir())
        _check_replaceable(target, [result.name for result in results])
        executed = json.loads(Path(scratch, target.name).read_text(encoding="utf-8"))
        executed["metadata"][_WRITTEN] = {
            r.name: _digest(r) for r in results if r.suffix != ".ipynb"
        }
        storage.write_text(Path(scratch, target.name), json.dumps(executed, indent=1) + "\n")
        for result in results:
            with result.open("rb") as source, storage.atomic_write(folder / result.name) as copy:
                shutil.copyfileobj(source, copy)
    return [folder / result.name for result in results]


def _check_replaceable(target: Path, names: list[str]) -> None:
    """Only what an earlier run of `target` wrote, and nobody has changed, may be replaced."""
    try:
        metadata = (
            json.loads(target.read_text(encoding="utf-8"))["metadata"] if target.is_file() else {}
        )
    except (ValueError, KeyError, TypeError):
        metadata = {}
    for path in (target.with_name(name) for name in names):
        if path.exists():
            storage.check_target(path)
            ours = "papermill" in metadata
            if ours and path != target and _WRITTEN in metadata:
                ours = metadata[_WRITTEN].get(path.name) == _digest(path)
            elif ours and path.suffix == ".csv":  # Version 0.1 kept no list.
                ours = path.read_bytes().startswith(b"panel,curve,")
            if not ours:
                raise ValueError(
                    f"{path} is not the output of an earlier run; choose another -o folder"
                )


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
