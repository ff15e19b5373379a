"""Describe jjlib's public interface. After a release: ``python -m tests.released.interface``."""

import argparse
import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import jjlib
from jjlib import cli

RECORD = Path(__file__).parents[1] / "data" / "released_interface.json"
NOTEBOOKS = Path(jjlib.__file__).parents[1] / "book" / "notebooks"
MODULES = ["dynamics", "features", "lab", "matrix", "plotting", "report", "superposition", "usc"]


def describe():
    """{name: its arguments}, each written as `positional`, `*keyword` or `optional=`."""
    found = {}
    for module in [jjlib, *(importlib.import_module(f"jjlib.{name}") for name in MODULES)]:
        for name in module.__all__:
            found |= _member(f"{module.__name__}.{name}", getattr(module, name))
    return dict(sorted((found | _commands() | _notebooks()).items()))


def _member(path, value):
    found = {path: _arguments(value)}
    if inspect.isclass(value) and not issubclass(value, Warning):
        names = {n for base in value.__mro__ if "jjlib" in base.__module__ for n in vars(base)}
        if dataclasses.is_dataclass(value):
            names |= {field.name for field in dataclasses.fields(value)}
        for name in names:
            if not name.startswith("_") or name in ("__call__", "__len__"):
                found[f"{path}.{name}"] = _arguments(getattr(value, name, None))
    return found


def _arguments(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Warning)):
        return []
    words = []
    for p in inspect.signature(value).parameters.values():
        if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            words.append("**=" if p.kind is p.VAR_KEYWORD else "*...=")
        elif not p.name.startswith("_"):
            words.append(
                "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
            )
    return words


def _commands():
    top = cli.parser.build()
    parsers = {"": top} | top._subparsers._group_actions[0].choices
    found = {}
    for command, parser in parsers.items():
        words = found[f"command: jjlib {command}".strip()] = []
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                continue
            for flag in action.option_strings or [action.dest]:
                words.append("*" * flag.startswith("-") + flag + "=" * (not action.required))
                words += [f"*{flag} {choice}=" for choice in action.choices or []]
    return found


def _notebooks():
    from papermill import inspect_notebook

    return {
        f"notebook: {path.stem}": [f"*{name}=" for name in inspect_notebook(path)]
        for path in NOTEBOOKS.glob("*.ipynb")
    }


def breaks(released, present):
    """What a program written against `released` would miss in `present`."""
    found = [f"{name} is gone" for name in released if name not in present]
    for name in released.keys() & present.keys():
        old, new = released[name], present[name]
        optional = {word.strip("*="): word.endswith("=") for word in new}
        was_optional = {word.strip("*="): word.endswith("=") for word in old}
        found += [f"{name} lost {key}" for key in was_optional if key not in optional]
        found += [
            f"{name} now requires {key}"
            for key in optional
            if not optional[key] and was_optional.get(key, True)
        ]
        before, after = ([w.rstrip("=") for w in words if w[0] != "*"] for words in (old, new))
        if after[: len(before)] != before:
            found.append(f"{name} changed its positional order")
    return found


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(words)}" for name, words in describe().items())
    RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
