"""The variables of a `.mat` file (versions 5 to 7), as the interpreter would give them.

SciPy's `loadmat` is not used: it sets no limit on what a file unpacks to, and believes the sizes
that a damaged file states.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from cppa.case.diagnostics import Diagnostics
from cppa.readers.matlab.values import Budget, LimitError, Unknown, check_depth
from cppa.readers.text import MEGABYTE, check_size

HEADER_BYTES = 128
MOST_ELEMENTS = 3_000_000  # a bus name takes five
MATRIX, COMPRESSED = 14, 15
CELL, STRUCT, CHAR, SPARSE, LAST_NUMERIC = 1, 2, 4, 5, 15
COMPLEX_FLAG = 0x800
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
NUMBER_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
UTF8 = 16
SAVE_AGAIN = "in MATLAB or Octave, load it and save it again with save('case.mat', 'mpc', '-v7')"

Element = tuple[int, memoryview]


def read_mat(data: bytes, diagnostics: Diagnostics) -> dict[str, Any]:
    """Each variable by name."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[HEADER_BYTES - 4 : HEADER_BYTES])
    if data.startswith(b"MATLAB 7.3"):
        diagnostics.stop(f"MAT-file version 7.3 (HDF5) is not read; {SAVE_AGAIN}")
    if order is None:
        diagnostics.stop(f"cut off, or not a MAT-file of version 5 to 7; {SAVE_AGAIN}")
    try:
        with np.errstate(all="ignore"):
            return dict(
                _Parser(order, diagnostics.source).variables(memoryview(data)[HEADER_BYTES:])
            )
    except LimitError as error:
        diagnostics.stop(str(error))
    except (_DamagedError, struct.error, zlib.error):
        diagnostics.stop("cut off or damaged, not a whole MAT-file")


class _DamagedError(Exception):
    pass


class _Parser:
    def __init__(self, order: str, label: str) -> None:
        self.order, self.label = order, label
        self.budget = Budget()
        self.elements_left = MOST_ELEMENTS
        self.unpacked = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            if element[0] == COMPRESSED:
                element = _next(self._elements(self._unpack(element[1])))
            yield self._array(element, 0)

    def _unpack(self, packed: memoryview) -> memoryview:
        """Measured first, a piece at a time, so that a bomb is refused in little memory."""
        stream, step = zlib.decompressobj(), MEGABYTE // 1024  # zlib packs about 1000 to 1 at most
        for start in range(0, len(packed), step):
            self.unpacked += len(stream.decompress(packed[start : start + step]))
            check_size(self.unpacked, self.label)
            if stream.eof:
                break
        return memoryview(zlib.decompress(packed))

    def _elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position < len(data):
            self.elements_left -= 1
            if self.elements_left < 0:
                raise LimitError(f"holds more than the limit of {MOST_ELEMENTS} elements")
            kind, size = struct.unpack_from(f"{self.order}II", data, position)
            start = position + 8
            position = start + size + (0 if kind == COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes are kept inside the tag
                kind, size, start, position = kind & 0xFFFF, kind >> 16, start - 4, start
            if start + size > min(position, len(data)):
                raise _DamagedError
            yield kind, data[start : start + size]

    def _numbers(self, element: Element, count: int | None = None) -> Any:
        kind, data = element
        dtype = np.dtype(self.order + NUMBER_TYPES.get(kind, "u1"))
        found, spare = divmod(len(data), dtype.itemsize)
        if kind not in NUMBER_TYPES or spare or count not in (None, found):
            raise _DamagedError
        return np.frombuffer(data, dtype)

    def _integers(self, element: Element) -> list[int]:
        numbers = self._numbers(element)
        if not 0 < len(numbers) <= 32 or numbers.dtype.kind == "f" or (numbers < 0).any():
            raise _DamagedError
        return numbers.tolist()

    def _array(self, element: Element, depth: int) -> tuple[str, Any]:
        check_depth(depth)
        if element[0] != MATRIX:
            raise _DamagedError
        if not element[1]:
            return "", np.zeros((0, 0))
        parts = self._elements(element[1])
        flags = self._integers(_next(parts))[0]
        kind = flags & 0xFF
        if kind > LAST_NUMERIC:
            return "", Unknown("it is a MATLAB object")
        shape, name = self._integers(_next(parts)), _name(_next(parts)[1])
        if prod(shape) == 0:
            return name, np.zeros((0, 0))
        if kind == CELL:
            cells = (self._array(part, depth + 1)[1] for part in parts)
            return name, [cell if isinstance(cell, str) else "" for cell in cells]
        if kind == STRUCT and prod(shape) == 1:
            return name, self._struct(parts, depth)
        if kind == CHAR:
            return name, self._text(_next(parts), shape[0])
        if kind > SPARSE and len(shape) == 2:
            return name, self._matrix(parts, shape, bool(flags & COMPLEX_FLAG))
        return name, Unknown("it is sparse, or not a plain matrix or a single struct")

    def _struct(self, parts: Iterator[Element], depth: int) -> dict[str, Any]:
        length, names = max(self._integers(_next(parts))[0], 1), _next(parts)[1]
        return {
            _name(names[start : start + length]): self._array(_next(parts), depth + 1)[1]
            for start in range(0, len(names), length)
        }

    def _text(self, element: Element, rows: int) -> str | list[str]:
        """One text, or the rows of a matrix of characters."""
        codes = self._numbers(element)
        self.budget.spend(len(codes))
        if element[0] == UTF8:
            text = bytes(element[1]).decode(errors="replace")
        else:
            text = codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
        return text if rows == 1 else [text[row::rows] for row in range(min(rows, len(text)))]

    def _matrix(self, parts: Iterator[Element], shape: list[int], is_complex: bool) -> Any:
        real = self._numbers(_next(parts), prod(shape))
        if is_complex and self._numbers(_next(parts)).any():
            return Unknown("it holds complex numbers")
        self.budget.spend(*shape)
        return real.astype(float).reshape(shape, order="F")


def _next(parts: Iterator[Element]) -> Element:
    if (element := next(parts, None)) is None:
        raise _DamagedError
    return element


def _name(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("latin-1")
