"""Text files as people save them."""

import codecs
import os

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats.drafts import replacing

FilePath = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath, most: int) -> bytes:
    data = bytearray()
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # of a pipe it is 0
            while max(size, len(data)) <= most and (part := file.read(2**20)):
                data += part
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > most:
        raise ModelError(f"{path} is larger than {most:,} bytes, which is the limit")
    return bytes(data)


def read_text(path: FilePath) -> str:
    return decoded(read_bytes(path, limits.FILE_BYTES), path, limits.FILE_LINES)


def decoded(data: bytes, path: FilePath, most_lines: int) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, and make every line end a newline."""
    if max(data.count(b"\n"), data.count(b"\r")) > most_lines:
        raise ModelError(f"{path} has more than {most_lines:,} lines, which is the limit")
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 8 * data.count(0) > len(data):  # UTF-16 with no mark: the high bytes of plain letters are zero
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise ModelError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
