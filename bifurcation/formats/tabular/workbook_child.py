"""A script: a workbook on standard input, the text of its cells as JSON on standard output."""

import contextlib
import io
import json
import sys
from decimal import Decimal
from typing import Any

_MEMORY = 2**31  # bytes


def _text(value: Any) -> str:
    """A fraction is written as 25e-1, which means the same under either decimal mark."""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _rows(sheet: Any) -> list[tuple[int, list[str]]]:
    top, left = sheet.start or (0, 0)
    rows = [list(map(_text, row)) for row in sheet.to_python()]
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():  # a label that spans rows holds for each
        if first >= top and first - top < len(rows) and 0 <= column - left < len(rows[0]):
            label = rows[first - top][column - left]
            for row in rows[first - top + 1 : last - top + 1] if any(map(str.isalpha, label.replace("e-", ""))) else ():
                row[column - left] = label
    return [(line, row) for line, row in enumerate(rows, top + 1) if any(row)]


def _answer(wanted: str | None, most: int) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, sheets, cells = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), {}, 0
    for about in book.sheets_metadata:
        shown = about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        if shown if wanted is None else about.name.strip().casefold() == wanted.strip().casefold():
            sheet = book.get_sheet_by_name(about.name)
            if (cells := cells + sheet.height * sheet.width) > most:
                return {"error": f"it spans more than {most:,} cells, which is the limit"}
            sheets[about.name] = _rows(sheet)
    return {"names": book.sheet_names, "sheets": sheets}


def main() -> None:
    request = json.loads(sys.argv[1])
    sys.path[:] = request["path"]
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    try:
        answer = _answer(request["sheet"], request["cells"])
    except Exception as error:
        answer = {"error": str(error)[:300] or type(error).__name__}
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
