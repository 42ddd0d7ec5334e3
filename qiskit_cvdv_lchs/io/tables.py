"""Delimited text: telling the numbers of a table from its titles, header and row labels."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from qiskit_cvdv_lchs.io.numerals import Row, is_count, is_name, is_number, is_word, to_numbers
from qiskit_cvdv_lchs.io.request import Request, quoted
from qiskit_cvdv_lchs.io.splitting import split_rows
from qiskit_cvdv_lchs.support.arrays import Array

_INDEX_NAMES = re.compile(
    r"[ijknx]|id|idx|index|row|node|point|site|n[or]\.?|unnamed: 0", re.IGNORECASE
)
_SUMMARY_NAMES = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE
)
_WORD_AND_NUMBER = re.compile(r"(?:[^\s=:]+ ){1,2}[+-]?\d[\d.,eE+-]*")
_ENDS_IN_NUMBER = re.compile(r"[\s=:;|][+-]?\.?\d\S*$")
_LAYOUT_REMEDY = "; if a row or a column of it is no data, set the option header or labels"


def read_table(text: str, request: Request) -> Array:
    """Return the numbers of a table as a two-dimensional array."""
    _refuse_octave_records(text, request)
    rows, request = split_rows(text, request)
    padded = {row.line for row in rows[:100] if not row.cells[-1]}
    _trim_margins(rows)
    start = _first_row_of_data(rows, request)
    header, body = rows[start - 1] if start else None, rows[start:]
    if request.kind == "vector" and request.header is None and request.size != len(body):
        _refuse_lost_entry(rows[:start], body, padded, request)
    if request.variable is not None:
        body = _named_column(header, body, request)
    else:
        if header is not None and len(body) > 1:
            header, body = _without_notes(header, body, request)
        _check_widths(header, body, request)
        if _has_labels(header, body, request):
            _check_labels(header, body, request)
            body = [Row(row.line, row.cells[1:]) for row in body]
        if request.header is None and _has_counted_header(header, body, request):
            body = body[1:]
    if not body[0].cells:
        raise request.error("no numbers are left beside the row labels", body[0].line)
    shape = len(body), len(body[0].cells)
    if not request.fits(shape):
        # A bad cell near the top often explains the shape, and is the better message.
        to_numbers([Row(line, cells[:100]) for line, cells in body[:100]], request)
    request.check_shape(shape, remedy=_LAYOUT_REMEDY)
    return to_numbers(body, request, doubt_points=request.delimiter == ";")


def _refuse_octave_records(text: str, request: Request) -> None:
    """Refuse Octave's own text format, unless skipping its comments leaves just the matrix."""
    if "# name: " in text:
        types = re.findall(r"^# type: (.*)", text, re.MULTILINE)
        if types not in ([], ["matrix"], ["scalar"]):
            raise request.error("it is in Octave's text format; save it with save -v7")


def _trim_margins(rows: list[Row]) -> None:
    """Remove trailing delimiters, and the empty columns to the left of a table."""
    for row in rows:
        while len(row.cells) > 1 and not row.cells[-1]:
            row.cells.pop()
    # In a lone row an empty first cell may be a missing value.
    if len(rows) > 1:
        margin = min(next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows)
        for row in rows if margin else ():
            del row.cells[:margin]


def _first_column(rows: Sequence[Row]) -> list[str]:
    return [row.cells[0] for row in rows]


def _is_heading(row: Row, width: int, request: Request) -> bool:
    """Tell whether a row above the data is a title or a header in words."""
    cells = [cell for cell in row.cells if cell]
    if not cells:
        return False
    if all(map(is_name, cells)):
        return not all(map(is_number, cells))
    if request.delimiter == " " and is_name(" ".join(cells)) and sum(map(is_word, cells)) > 1:
        return True
    if not is_word(cells[0]):
        return False
    # "Exported, 3 May" or "n = 4": a labelled row of data is as wide as the others.
    return len(row.cells) != width or not any(map(is_number, cells))


def _first_row_of_data(rows: list[Row], request: Request) -> int:
    """Return how many rows of titles and header stand above the data."""
    if not rows:
        raise request.error("it holds no numbers")
    if request.header is False:
        return 0
    numeric = [row for row in reversed(rows[-100:]) if any(map(is_number, row.cells[:3]))]
    width = Counter(len(row.cells) for row in numeric or rows).most_common(1)[0][0]
    start = 0
    while start < len(rows) and _is_heading(rows[start], width, request):
        start += 1
    if start == len(rows):
        raise request.error(
            f"no row of numbers was found up to {quoted(' '.join(rows[-1].cells[:9]))}; "
            "if the cells are not told apart, set the option delimiter",
            rows[-1].line,
        )
    named = start > 0 and len(rows[start - 1].cells) >= max(width - 1, 1)
    if (request.header and not named) or _heads_an_index(rows[start], rows[start + 1 :], request):
        start += 1
    if start == len(rows):
        raise request.error("no numbers are left under the header", rows[-1].line)
    return start


def _heads_an_index(row: Row, below: list[Row], request: Request) -> bool:
    """Tell whether a row of numbers has a corner above row labels, as pandas' `,0,1,2` has."""
    if not below or request.labels is False:
        return False
    labels = _first_column(below)
    short = len(row.cells) == len(below[0].cells) - 1
    if not short and row.cells[0] and not is_word(row.cells[0]):
        return False
    names = row.cells if short else row.cells[1:]
    if len(below) == 1:
        return len(names) > 1 and is_count(names) and not row.cells[0]
    if all(map(is_name, labels)):
        return not row.cells[0] or (short and is_count(names))
    return (is_count(names) and (is_count(labels) or bool(request.labels))) or (
        names == labels and len(set(names)) == len(names) > 2
    )


def _without_notes(header: Row, body: list[Row], request: Request) -> tuple[Row, list[Row]]:
    """Drop the columns after the first that have a heading and hold nothing but words."""
    notes = set()
    for column in range(1, len(header.cells)):
        cells = (row.cells[column] for row in body if len(row.cells) > column and row.cells[column])
        if is_word(next(cells, "")) and all(map(is_word, cells)):
            notes.add(column)
    if not notes or any(len(row.cells) > len(header.cells) for row in body):
        return header, body
    if request.kind == "matrix" and request.labels is None and is_number(body[0].cells[0]):
        for column in sorted(notes):
            if len({row.cells[column] for row in body if len(row.cells) > column}) == len(body):
                raise request.error(
                    f"column {column + 1} names the rows, so the columns may be out of order; "
                    "move it to the front, or set the option labels to false to skip it",
                    header.line,
                )
    header, *body = (
        Row(row.line, [cell for column, cell in enumerate(row.cells) if column not in notes])
        for row in (header, *body)
    )
    return header, body


def _check_widths(header: Row | None, body: list[Row], request: Request) -> None:
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    usual = next(row for row in body if len(row.cells) == width)
    for row in body:
        if len(row.cells) != width:
            short = len(row.cells) < width
            raise request.error(
                f"the row {quoted(' '.join(row.cells[:20]))} has {len(row.cells)} cell(s), but "
                f"line {usual.line} has {width}; "
                + ("write 0 for a zero, and " if short else "")
                + "start a line that is no data with #",
                row.line,
            )
    # Only a header shows that a lone row has lost its last value.
    lone = len(body) == 1 and request.delimiter != " "
    if header is not None and lone and len(header.cells) > width > 1:
        raise request.error(
            f"the row has {width} cells, but its header has {len(header.cells)}; "
            "write 0 for a zero",
            body[0].line,
        )


def _named_column(header: Row | None, body: list[Row], request: Request) -> list[Row]:
    if header is None or request.kind == "matrix":
        request.refuse_variable()
    _check_widths(header, body, request)
    names = header.cells if header else []
    offset = len(body[0].cells) - len(names)
    if offset not in (0, 1) or request.variable is None or names.count(request.variable) != 1:
        raise request.error(
            f"no single column is named {request.variable!r}; "
            f"set the option variable to one of {', '.join(map(quoted, names[:12]))}",
            header.line if header else None,
        )
    column = names.index(request.variable) + offset
    return [Row(row.line, [row.cells[column]]) for row in body]


def _has_labels(header: Row | None, body: list[Row], request: Request) -> bool:
    """Tell whether the first column names or numbers the rows."""
    width = len(body[0].cells)
    if request.labels is not None or width == 1:
        return bool(request.labels)
    column = _first_column(body)
    if all(map(is_name, column)):
        return not all(map(is_number, column))
    if header is not None and not any(map(is_number, column)) and any(map(is_word, column)):
        return True
    if header is not None and len(header.cells) == width and not header.cells[0]:
        return True
    if request.kind == "matrix":
        if header is not None and header.cells[-len(column) :] == column:
            return width == len(body) + 1
        return width == len(body) + 1 > 2 and is_count(column)
    if header is None or width != 2 or len(body) == 1 or not is_count(column):
        return False
    return len(header.cells) == 1 or bool(_INDEX_NAMES.fullmatch(header.cells[0]))


def _check_labels(header: Row | None, body: list[Row], request: Request) -> None:
    """Refuse labels which show that the rows are not the entries, in order."""
    labels = _first_column(body)
    if len(body) > 1 and _SUMMARY_NAMES.fullmatch(labels[-1]):
        raise request.error(
            f"the row {quoted(labels[-1])} sums up the others; delete it, or start it with #",
            body[-1].line,
        )
    if request.labels:
        return
    if request.kind == "matrix" and header is not None:
        names = header.cells[-len(labels) :]
        if names != labels and sorted(names) == sorted(labels):
            raise request.error(
                "the columns are named as the rows are, but in another order; sort them alike, "
                "or set the option labels to read them as they stand",
                header.line,
            )
    if len(body) == 1 and _ENDS_IN_NUMBER.search(labels[0][-100:]):
        raise request.error(
            f"{quoted(labels[0])} may be a label or a mistyped value; correct it, "
            "or set the option labels",
            body[0].line,
        )


def _refuse_lost_entry(
    headings: list[Row], body: list[Row], padded: set[int], request: Request
) -> None:
    """Refuse a header that may be a vector's first entry, damaged: no shape would show the loss."""
    # A title is set off by more blank lines than the entries are.
    spacing = body[1].line - body[0].line if len(body) > 1 else 2
    if not headings or headings[-1].line + spacing < body[0].line:
        return
    last, label, width = headings[-1], body[0].cells[0], len(body[0].cells)
    name, text = last.cells[0], " ".join(last.cells).strip()
    if len(body) == 1 and (width > 2 or (width == 2 and is_number(label))):
        return
    doubtful = bool(_WORD_AND_NUMBER.fullmatch(text)) and not is_count(last.cells[1:])
    if len(headings) > 1 and (above := headings[-2]).line + spacing == last.line:
        # Under what is already a header: as wide as the data, and no sentence.
        doubtful |= len(above.cells) == width >= len(last.cells) and " " not in above.cells[0]
    if is_word(name) and is_word(label):
        doubtful |= re.sub(r"\d+", "0", name) == re.sub(r"\d+", "0", label)
        doubtful |= len(last.cells) == 1 and last.line in padded and " " not in name
        doubtful |= len(last.cells) == width and not (
            is_name(last.cells[-1]) or is_count(last.cells[1:])
        )
    if doubtful:
        raise request.error(
            f"{quoted(text)} may be a header or an entry that is empty or not a number; "
            "correct it, or set the option header",
            last.line,
        )


def _has_counted_header(header: Row | None, body: list[Row], request: Request) -> bool:
    """Tell whether the first row holds column numbers, as pandas writes without an index."""
    first = body[0].cells
    if request.kind == "matrix":
        named = header is not None and len(header.cells) >= len(first) and request.delimiter != " "
        return not named and len(body) == len(first) + 1 > 2 and is_count(first)
    if header is not None or first != ["0"] or len(body) == 1:
        return False
    # pandas writes no float as a bare whole number, so one such entry shows that 0 is data.
    if any(row.cells[0].lstrip("+-").isdigit() for row in body[1:]) or request.size == len(body):
        return False
    if request.size == len(body) - 1:
        return True
    raise request.error(
        "'0' may be the first value or the column name that pandas writes; write 0.0 for a "
        "value, or set the option header to say whether there is a header",
        body[0].line,
    )
