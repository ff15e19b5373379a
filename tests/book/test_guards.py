"""What nbval cannot see for itself."""

import json
import re
import runpy
from pathlib import Path

import pytest
import yaml

from jjlib.cli import runner

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = runner.notebooks()


def problems(path, toc):
    cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    pages = [
        toc["root"],
        *(chapter["file"] for part in toc["parts"] for chapter in part["chapters"]),
    ]
    found = [] if f"book/notebooks/{path.stem}" in pages else ["not in _toc.yml"]
    if sum("parameters" in cell["metadata"].get("tags", []) for cell in cells) != 1:
        found.append("no parameters cell")
    for cell in cells:
        source, outputs = "".join(cell["source"]), json.dumps(cell["outputs"])
        speaks = re.search(r"\bprint\(|report\.(say|show|explore|table|claims_table)\(", source)
        if cell["execution_count"] is None or (speaks and not cell["outputs"]):
            found.append("cleared outputs")
        if "text/html" in outputs:
            found.append("an explorer's frames are stored")
        if (
            "nbval" in json.dumps([source, cell["metadata"]]).lower()
        ):  # A picture may spell anything.
            found.append("a cell is exempt from nbval")
        if "image/png" in outputs and "rms of the curves" not in outputs:
            found.append("a figure prints no numbers")
        if "image/png" in outputs and not cell["metadata"].get("mystnb", {}).get("image", {}).get(
            "alt"
        ):
            found.append("a figure has no alt text")
    return found


@pytest.fixture(scope="module")
def toc():
    return yaml.safe_load((ROOT / "_toc.yml").read_text())


@pytest.mark.parametrize(
    "path",
    sorted(ROOT.glob("book/*.ipynb")) + [n.path for n in NOTEBOOKS.values()],
    ids=lambda path: path.stem,
)
def test_notebook_is_guarded(path, toc):
    assert problems(path, toc) == []
    assert path.stat().st_size < 200_000


def test_the_guard_notices_a_spoilt_notebook(tmp_path, toc):
    notebook = json.loads(NOTEBOOKS["fig1"].path.read_text())
    for cell in notebook["cells"]:
        cell["metadata"], cell["outputs"] = {}, []
    (path := tmp_path / "stray.ipynb").write_text(json.dumps(notebook))
    assert set(problems(path, toc)) == {"not in _toc.yml", "no parameters cell", "cleared outputs"}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_papermill_sees_every_parameter(name):
    from papermill import inspect_notebook

    assert set(inspect_notebook(NOTEBOOKS[name].path)) == set(NOTEBOOKS[name].defaults)


def test_links_to_the_repository_come_only_from_the_environment():
    options = runpy.run_path(ROOT / "book" / "_ext" / "repository.py")["theme_options"]
    assert options({}) == {}
    found = options({"GITHUB_SERVER_URL": "https://example.org", "GITHUB_REPOSITORY": "a/b"})
    assert found["repository_url"] == "https://example.org/a/b"
