"""From the bytes of a file to rows of cells, and from cells to numbers."""

import codecs
import csv
import json
import re
import unicodedata
from collections.abc import Iterable

from ..._core import storage

MAX_BYTES = 50_000_000
DELIMITERS = (";", "\t", "|", " ", ",")  # The comma is last, since it may be a decimal mark.
COMMENT_MARKS = ("#", "%", "!", "//", "*")

_ZERO_BYTES = 0.4  # In UTF-16, nearly half the bytes of a table are zero.
_SAMPLE_LINES = 2000  # The delimiter is chosen on at most so many lines.
_NEARLY_BEST = 0.6  # An earlier one of the `DELIMITERS` wins with this share of the best score.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_TIDY = str.maketrans({"−": "-", "–": "-", "\ufeff": None, "\u200b": None, "\x1a": None})
_NUMBER = re.compile(r"[+-]?(\d+([.,' ]\d{3})*([.,]\d+|\.)?|[.,]\d+)([eEdD][+-]?\d+)?")
_MAY_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def read_lines(path: storage.PathLike, encoding: str | None) -> list[str]:
    with open(storage.expanded(path), "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    try:
        text = raw.decode(encoding or _encoding(raw), errors="replace")
    except LookupError:
        raise ValueError(f"encoding must be a name such as cp1252, got {encoding!r}") from None
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not a text file; save a spreadsheet as CSV first")
    # "Âµ" is a UTF-8 µ that has been through a Windows code page.
    text = unicodedata.normalize("NFKC", text.rstrip("\0").replace("Âµ", "µ")).translate(_TIDY)
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        return _json_lines(text)
    return re.split(r"\r*\n|\r", text)


def _json_lines(text: str) -> list[str]:
    """JSON with a list for each column, or an object for each row, as the lines of a table."""
    try:
        content = json.loads(text)
        if isinstance(content, list):
            content = {key: [row.get(key) for row in content] for key in content[0]}
        columns = {key: value for key, value in content.items() if isinstance(value, list)}
        longest = max(map(len, columns.values()))
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError):
        raise ValueError(
            "it is JSON, but not an object with a list of numbers for each column"
        ) from None
    columns = {key: value for key, value in columns.items() if len(value) == longest}
    headings = list(columns)
    rows = zip(*columns.values(), strict=True)
    return ["\t".join(map(str, row)) for row in [headings, *rows]]


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    for high_bytes, name in [(raw[0::2], "utf-16-be"), (raw[1::2], "utf-16-le")]:
        if high_bytes.count(0) > _ZERO_BYTES * len(raw):
            return name
    try:
        raw.decode()
    except UnicodeDecodeError:
        return "cp1252"  # Digits and µ are the same in every Western Windows code page.
    return "utf-8"


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without the empty ones at its end."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not re.match(r"#(DIV/0|VALUE|REF|NUM)!|#N/A", text)


def find_delimiter(lines: list[str]) -> str:
    """The one that gives the most lines with two or more numbers."""
    content = [line for line in lines if line.strip() and not is_comment(line)]
    sample = content[:: 1 + len(content) // _SAMPLE_LINES]
    scores = dict.fromkeys(DELIMITERS, 0)
    for delimiter in DELIMITERS:
        for line in sample:
            numbers = [cell for cell in split(line, delimiter) if is_number(cell)]
            if len(numbers) >= 2:
                scores[delimiter] += 1
    best = max(scores.values())
    if not best:
        raise ValueError("it has no rows with two or more numbers, separated by , ; tabs or spaces")
    return next(delimiter for delimiter, score in scores.items() if score >= _NEARLY_BEST * best)


def find_decimal_mark(cells: Iterable[str]) -> str:
    """The mark that the numbers show; "1,234" alone shows nothing."""
    shown: dict[str, str] = {}
    doubtful = None
    for cell in cells:
        if _MAY_BE_GROUPED.fullmatch(cell):
            if "," in cell:
                doubtful = cell
        elif (last := max(cell.rfind("."), cell.rfind(","))) >= 0:
            shown[cell[last]] = cell
    if len(shown) > 1:
        raise ValueError(f"it mixes decimal marks, as in {shown['.']!r} and {shown[',']!r}")
    if not shown and doubtful:
        raise ValueError(
            f"the comma in {doubtful!r} could mark decimals or thousands: "
            "set decimal (--decimal) to ',' or '.'"
        )
    return next(iter(shown), ".")


def to_float(cell: str, decimal: str) -> float:
    """A cell that `is_number`; the other mark may only group thousands."""
    grouping = "," if decimal == "." else "."
    plain = re.sub(rf"(?<=\d)[{grouping}' ](?=\d{{3}}(?!\d))", "", cell)
    if grouping in plain or plain.count(decimal) > 1:
        raise ValueError(f"{cell!r} is not a number with the decimal mark {decimal!r}")
    return float(plain.replace(decimal, ".").lower().replace("d", "e"))
