"""The rows of a workbook's sheets.

The library that reads them lays a sheet out in full, and ends the process if that fails: two cells in opposite corners
are enough. So it runs in a child process with limits.
"""

from __future__ import annotations

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.tabular.header import PREAMBLE, Row, find_header, tidy

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SECONDS = 120


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def workbook_rows(data: bytes, sheet: str | None) -> tuple[str, list[Row]]:
    """The name and the rows of the sheet that is asked for, or of the only one that holds a table."""
    if data.startswith(_ZIP):
        _require_small(data)
    names, sheets = _read(data, sheet)
    if sheet is not None and not sheets:
        raise ModelError(f"there is no sheet '{sheet}'{suggestion(sheet, names)}")
    tables = [name for name, rows in sheets.items() if find_header(list(tidy(rows[: 2 * PREAMBLE]))[:PREAMBLE])]
    if len(tables) > 1:
        raise ModelError(
            f"the sheets {', '.join(map(repr, tables[:20]))} hold tables; pick one, as in sheet={tables[0]!r}"
        )
    return (tables[0], sheets[tables[0]]) if tables else ("", [])


def _require_small(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        raise ModelError(f"the workbook is damaged: {error}") from None
    if size > limits.TABLE_BYTES:
        raise ModelError(f"the workbook unpacks to {size:,} bytes, and the limit is {limits.TABLE_BYTES:,}")


def _read(data: bytes, sheet: str | None) -> tuple[list[str], dict[str, list[Row]]]:
    request = json.dumps({"path": list(map(str, sys.path)), "sheet": sheet, "cells": limits.TABLE_CELLS})
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_child.py")), request]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS)
        answer = json.loads(done.stdout)
    except (subprocess.TimeoutExpired, ValueError):
        answer = {"error": f"it is damaged, or a sheet spans more than the limit of {limits.TABLE_CELLS:,} cells"}
    except OSError as error:
        answer = {"error": str(error)}
    if "error" in answer:
        raise ModelError(f"cannot read it as a workbook: {answer['error']}")
    return answer["names"], {name: [(line, row) for line, row in rows] for name, rows in answer["sheets"].items()}
