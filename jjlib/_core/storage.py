"""Files that are either written whole or not at all, and the format of a saved curve.

Format 1 is a NumPy ``.npz`` archive with no pickled objects. Its entry ``header``
is JSON text with the keys ``format``, ``format_version`` and the curve's
parameters; every other entry is a numeric array.
"""

import json
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from . import checks

PathLike: TypeAlias = str | os.PathLike[str]
FORMAT = "jjlib.IVCurve"
FORMAT_VERSION = 1
OUTPUT_VARIABLE = "JJLIB_OUTPUT"  # The folder in which `report.show` saves figures.
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def expanded(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))


def check_folder(folder: PathLike) -> None:
    """Refuse a folder that cannot be written to or, if it is still missing, be made."""
    path = expanded(folder).absolute()
    existing = next(place for place in (path, *path.parents) if place.exists())
    try:
        if not existing.stat().st_mode & _WRITE_BITS:  # The superuser too should respect that.
            raise PermissionError(0, "it is read-only")
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise PermissionError(f"cannot write in the folder {existing}: {error.strerror}") from None


def check_target(path: PathLike) -> Path:
    """The file that writing to `path` would replace, if it may be replaced."""
    target = Path(os.path.realpath(expanded(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: it must be in a folder that exists")
    if expanded(path).exists() and not target.is_file():
        raise FileExistsError(f"cannot write {path}: it exists, and is not an ordinary file")
    if target.exists() and not (target.stat().st_mode & _WRITE_BITS and os.access(target, os.W_OK)):
        raise PermissionError(f"cannot write {path}: it is read-only")
    check_folder(target.parent)
    return target


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once it is complete."""
    target = check_target(path)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def write_archive(path: PathLike, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **header})
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.array(text), **arrays)


def read_archive(path: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of a saved curve."""
    with open(expanded(path), "rb") as file:
        try:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
            header = json.loads(str(arrays.pop("header")))
            version = int(header.pop("format_version"))
            checks.choice("format", header.pop("format"), [FORMAT])
        except Exception:  # A damaged archive can raise nearly anything.
            raise ValueError(f"{path} is not a curve saved by jjlib, or is damaged") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this jjlib reads up to "
            f"{FORMAT_VERSION}: upgrade jjlib"
        )
    return header, arrays
