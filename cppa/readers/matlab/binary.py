"""The variables of a `.mat` file (versions 5 to 7), as the interpreter would give them.

After its header, such a file is a sequence of elements, each a tag of type and size followed by
data. An array is an element that holds further ones: its flags, its shape, its name and its values.

SciPy's `loadmat` is not used, because it sets no limit on what a file unpacks to and believes the
sizes that a damaged file states.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any, NamedTuple

import numpy as np

from cppa.case.diagnostics import Diagnostics
from cppa.readers.matlab.values import Budget, LimitError, Matrix, Unknown, check_depth
from cppa.readers.text import check_size

HEADER_BYTES = 128
TAG_BYTES = 8
# The header ends with the version and two letters, whose order gives that of the file's bytes.
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
# Each element costs a few Python objects, and a bus name takes five elements.
MOST_ELEMENTS = 3_000_000
MOST_DIMENSIONS = 32
LONGEST_NAME = 64
# zlib packs at most about 1,000 to 1, so this many packed bytes give about a megabyte.
PACKED_STEP = 1024

# The types of element.
ARRAY = 14
COMPRESSED = 15
UTF8 = 16
NUMBER_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"},
    **{7: "f4", 9: "f8"},
    **{UTF8: "u1", 17: "u2", 18: "u4"},  # characters
}

# The classes of array, which stand in the lowest byte of its flags.
CELL = 1
STRUCT = 2
CHAR = 4
NUMERIC = range(6, 16)
CLASS_MASK = 0xFF
COMPLEX_FLAG = 0x800

SAVE_AGAIN = "in MATLAB or Octave, load it and save it again with save('case.mat', 'mpc', '-v7')"


class Element(NamedTuple):
    """The type of an element, and its bytes without the tag or the padding."""

    kind: int
    data: memoryview


def read_mat(data: bytes, diagnostics: Diagnostics) -> dict[str, Any]:
    """Each variable of the file, by its name."""
    if data.startswith(b"MATLAB 7.3"):
        diagnostics.stop(f"MAT-file version 7.3 (HDF5) is not read; {SAVE_AGAIN}")
    byte_order = BYTE_ORDERS.get(data[HEADER_BYTES - 4 : HEADER_BYTES])
    if byte_order is None:
        diagnostics.stop(f"cut off, or not a MAT-file of version 5 to 7; {SAVE_AGAIN}")
    parser = _Parser(byte_order, diagnostics.source)
    try:
        with np.errstate(all="ignore"):
            return dict(parser.variables(memoryview(data)[HEADER_BYTES:]))
    except LimitError as error:
        diagnostics.stop(str(error))
    except (_DamagedError, struct.error, zlib.error):
        diagnostics.stop("cut off or damaged, not a whole MAT-file")


class _DamagedError(Exception):
    """The bytes do not follow the format."""


class _Parser:
    """Reads the elements of one file, and counts what they take against the limits."""

    def __init__(self, byte_order: str, label: str) -> None:
        self.byte_order = byte_order
        self.label = label
        self.budget = Budget()
        self.elements_left = MOST_ELEMENTS
        self.unpacked_bytes = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            if element.kind == COMPRESSED:
                element = _next(self._elements(self._unpack(element.data)))
            yield self._array(element, depth=0)

    def _unpack(self, packed: memoryview) -> memoryview:
        """The size is measured first, a piece at a time, to refuse a bomb in little memory."""
        stream = zlib.decompressobj()
        for start in range(0, len(packed), PACKED_STEP):
            self.unpacked_bytes += len(stream.decompress(packed[start : start + PACKED_STEP]))
            check_size(self.unpacked_bytes, self.label)
            if stream.eof:
                break
        return memoryview(zlib.decompress(packed))

    def _elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position < len(data):
            self.elements_left -= 1
            if self.elements_left < 0:
                raise LimitError(f"holds more than the limit of {MOST_ELEMENTS} elements")
            kind, size = struct.unpack_from(f"{self.byte_order}II", data, position)
            if kind >> 16:  # a small element has its size and up to four bytes inside the tag
                size = kind >> 16
                kind &= 0xFFFF
                start = position + TAG_BYTES // 2
                position += TAG_BYTES
            else:
                padding = 0 if kind == COMPRESSED else -size % TAG_BYTES
                start = position + TAG_BYTES
                position = start + size + padding
            if start + size > min(position, len(data)):
                raise _DamagedError
            yield Element(kind, data[start : start + size])

    def _numbers(self, element: Element, expected_count: int | None = None) -> Matrix:
        if element.kind not in NUMBER_TYPES:
            raise _DamagedError
        dtype = np.dtype(self.byte_order + NUMBER_TYPES[element.kind])
        count, spare_bytes = divmod(len(element.data), dtype.itemsize)
        if spare_bytes or expected_count not in (None, count):
            raise _DamagedError
        return np.frombuffer(element.data, dtype)

    def _integers(self, element: Element) -> list[int]:
        """An array's flags, its shape, or the length of a struct's field names."""
        numbers = self._numbers(element)
        is_whole = numbers.dtype.kind != "f"
        if not (0 < len(numbers) <= MOST_DIMENSIONS and is_whole and (numbers >= 0).all()):
            raise _DamagedError
        return numbers.tolist()

    def _array(self, element: Element, depth: int) -> tuple[str, Any]:
        """An array's name and its value."""
        check_depth(depth)
        if element.kind != ARRAY:
            raise _DamagedError
        if not element.data:
            return "", np.zeros((0, 0))
        parts = self._elements(element.data)
        flags = self._integers(_next(parts))[0]
        array_class = flags & CLASS_MASK
        if array_class > max(NUMERIC):
            return "", Unknown("it is a MATLAB object")
        shape = self._integers(_next(parts))
        name = _name(_next(parts).data)
        if prod(shape) == 0:
            return name, np.zeros((0, 0))
        if array_class == CELL:
            cells = (self._array(part, depth + 1)[1] for part in parts)
            return name, [cell if isinstance(cell, str) else "" for cell in cells]
        if array_class == STRUCT and prod(shape) == 1:
            return name, self._struct(parts, depth)
        if array_class == CHAR:
            return name, self._text(_next(parts), rows=shape[0])
        if array_class in NUMERIC and len(shape) == 2:
            return name, self._matrix(parts, shape, is_complex=bool(flags & COMPLEX_FLAG))
        return name, Unknown("it is sparse, or not a plain matrix or a single struct")

    def _struct(self, parts: Iterator[Element], depth: int) -> dict[str, Any]:
        """A struct gives its fields' names, padded to one length, and then an array for each."""
        name_length = max(self._integers(_next(parts))[0], 1)
        names = _next(parts).data
        fields = {}
        for start in range(0, len(names), name_length):
            _, value = self._array(_next(parts), depth + 1)
            fields[_name(names[start : start + name_length])] = value
        return fields

    def _text(self, element: Element, rows: int) -> str | list[str]:
        """One text, or the rows of a matrix of characters, which is stored by columns."""
        codes = self._numbers(element)
        self.budget.spend(len(codes))
        if element.kind == UTF8:
            text = bytes(element.data).decode(errors="replace")
        else:
            text = codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
        if rows == 1:
            return text
        return [text[row::rows] for row in range(min(rows, len(text)))]

    def _matrix(
        self, parts: Iterator[Element], shape: list[int], is_complex: bool
    ) -> Matrix | Unknown:
        real = self._numbers(_next(parts), prod(shape))
        if is_complex and self._numbers(_next(parts)).any():
            return Unknown("it holds complex numbers")
        self.budget.spend(*shape)
        return real.astype(float).reshape(shape, order="F")


def _next(parts: Iterator[Element]) -> Element:
    element = next(parts, None)
    if element is None:
        raise _DamagedError
    return element


def _name(data: memoryview) -> str:
    return bytes(data[:LONGEST_NAME]).partition(b"\0")[0].decode("latin-1")
