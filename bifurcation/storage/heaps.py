"""A guard on what HDF5 reads. Its heaps of text have no checksum, and one wrong size there makes it loop for ever.

See the section on the global heap in the HDF5 File Format Specification.
"""

import os
import struct
from typing import Any, BinaryIO

_SIGNATURE = b"GCOL\x01"
_HEAD = struct.Struct("<H6xQ")  # of an object: its index and size. The heap's own head has its size in the same place.


class GuardedFile:
    def __init__(self, file: BinaryIO) -> None:
        self.file, self.seek, self.tell, self.read = file, file.seek, file.tell, file.read

    def readinto(self, buffer: Any) -> int:
        view, count = memoryview(buffer), 0
        while count < len(view) and (more := self.file.readinto(view[count:])):  # type: ignore[attr-defined]
            count += more
        if count >= _HEAD.size and view[: len(_SIGNATURE)] == _SIGNATURE:
            self._check(self.tell() - count, _HEAD.unpack_from(view)[1])
        return count

    def _check(self, start: int, size: int) -> None:
        if start + size > os.fstat(self.file.fileno()).st_size:
            raise OSError("a heap of text ends beyond the file")
        self.seek(start)
        heap, place = self.read(size), _HEAD.size
        while place + _HEAD.size <= len(heap):
            index, length = _HEAD.unpack_from(heap, place)
            step = _HEAD.size + -(-length // 8) * 8 if index else length  # object 0 is the free space, head included
            if step < _HEAD.size or place + step > size:
                raise OSError("a heap of text has a wrong size in it")
            place += step
