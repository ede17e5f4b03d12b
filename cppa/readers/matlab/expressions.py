"""The value of a MATLAB expression, worked out as it is parsed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cppa.readers.matlab import values
from cppa.readers.matlab.functions import OPERATORS, POWER, RANGE, UNARY, call, operate
from cppa.readers.matlab.scanner import CLOSING, Scanner
from cppa.readers.matlab.values import EVERY, Matrix, Unknown, UnreadableError, numeric, quoted

_ROW_ENDS = (";", "\n")
_TRANSPOSES = ("'", ".'")
_UNARY_OPERATORS = ("+", "-", "~", "!")


class Expressions:
    """Reads expressions from `source`, over `variables`."""

    def __init__(self, source: Scanner, variables: dict[str, Any]) -> None:
        self.source = source
        self.variables = variables
        self.budget = values.Budget()
        self._depth = 0
        self._blanks_part_cells = False  # as they do directly inside [ ] and { }
        self._end: int | None = None  # what `end` stands for in the subscript at hand

    def value(self, weakest: int = 0) -> Any:
        """An expression, as far as its operators bind at least as tightly as `weakest`."""
        with self._nested(self._blanks_part_cells, self._end):
            left = self._operand(weakest)
            while True:
                symbol = self.source.token.text
                if symbol == ":" and weakest <= RANGE:
                    left = self._range(left)
                elif symbol in _TRANSPOSES and weakest <= POWER:
                    self.source.advance()
                    left = numeric(left).T
                elif self._is_binary() and OPERATORS[symbol].precedence >= weakest:
                    self.source.advance()
                    right = self.value(OPERATORS[symbol].precedence + 1)
                    left = operate(symbol, left, right, self.budget)
                else:
                    return left

    def subscripts(self, matrix: Matrix | None) -> list[Any]:
        """What stands between parentheses after a matrix or, with None, after a function."""
        found: list[Any] = []
        self.source.expect("(")
        while not self.source.accept(")"):
            if found:
                self.source.expect(",")
            if self.source.token.text == ":" and self.source.following().text in (",", ")"):
                self.source.advance()
                found.append(EVERY)
            else:
                found.append(self._subscript(matrix, len(found)))
        return found

    def _subscript(self, matrix: Matrix | None, place: int) -> Any:
        start = self.source.token
        end = self._end if matrix is None else matrix.shape[min(place, 1)]
        with self._nested(False, end):
            value = self.value()
        if matrix is not None and place == 0 and self.source.token.text == ")":
            # Only now is it known that the subscript stands alone, and `end` is the last cell.
            alone = self.source.text[start.start : self.source.token.start]
            if end != matrix.size and "end" in alone:
                self.source.token = start
                with self._nested(False, matrix.size):
                    value = self.value()
        return value

    @contextmanager
    def _nested(self, blanks_part_cells: bool, end: int | None) -> Iterator[None]:
        """Go one level deeper, with these meanings for a blank and for `end`."""
        outer_blanks_part_cells = self._blanks_part_cells
        outer_end = self._end
        self._depth += 1
        self._blanks_part_cells = blanks_part_cells
        self._end = end
        try:
            values.check_depth(self._depth // 2)  # a bracket and its content each count
            yield
        finally:
            self._depth -= 1
            self._blanks_part_cells = outer_blanks_part_cells
            self._end = outer_end

    def _starts_cell(self) -> bool:
        return self._blanks_part_cells and self.source.token.spaced

    def _is_binary(self) -> bool:
        """Whether the token joins two values. `[1 -2]` has two cells, but `[1 - 2]` has one."""
        symbol = self.source.token.text
        if symbol in ("+", "-") and self._starts_cell():
            return self.source.following().spaced
        return symbol in OPERATORS

    def _range(self, first: Any) -> Matrix:
        bounds = [first]
        while len(bounds) < 3 and self.source.accept(":"):
            bounds.append(self.value(RANGE + 1))
        return values.span(bounds, self.budget)

    def _operand(self, weakest: int) -> Any:
        token = self.source.token
        is_stray_symbol = token.kind == "symbol" and token.text not in (*_UNARY_OPERATORS, *CLOSING)
        if is_stray_symbol or token.kind == "line":
            raise self.source.unexpected()
        self.source.advance()
        match token.kind, token.text:
            case "number", digits:
                return values.scalar(float(digits.lower().replace("d", "e")))
            case "text", literal:
                quote = literal[0]
                return literal[1:-1].replace(quote * 2, quote)
            case "name", name:
                return self._reference(name)
            case _, "(" | "[" | "{" as bracket:
                read_content = {"(": self._group, "[": self._matrix, "{": self._cells}[bracket]
                with self._nested(bracket != "(", self._end):
                    return read_content()
        operand = numeric(self.value(max(weakest, UNARY)))
        self.budget.spend(operand.size)
        if token.text in ("~", "!"):
            return operand == 0
        return operand * (-1.0 if token.text == "-" else 1.0)

    def _reference(self, name: str) -> Any:
        """A variable with its fields and subscripts, or a call."""
        if name == "end" and self._end is not None:
            return values.scalar(self._end)
        if name not in self.variables:
            arguments = self.subscripts(None) if self._opens_subscripts() else []
            return call(name, arguments, self.budget)
        value = _known(self.variables[name])
        while isinstance(value, dict) and self.source.accept("."):
            name = self.source.advance().text
            if name not in value:
                raise UnreadableError(f"there is no field {quoted(name)}")
            value = _known(value[name])
        if self._opens_subscripts():
            return values.take(numeric(value), self.subscripts(value), self.budget)
        return value

    def _opens_subscripts(self) -> bool:
        return self.source.token.text == "(" and not self._starts_cell()

    def _group(self) -> Any:
        value = self.value()
        self.source.expect(")")
        return value

    def _matrix(self) -> Matrix:
        parts: list[Matrix] = []
        cells = 0
        while not self.source.accept("]"):
            start = self.source.token
            if rows := self.source.plain_rows():
                part = np.array(rows)
            else:
                part = values.join([numeric(cell) for cell in self._row("]")], 1, self.budget)
            if part.size and parts and part.shape[1] != parts[0].shape[1]:
                self.source.token = start
                raise UnreadableError(
                    f"this row has {part.shape[1]} values, and those above {parts[0].shape[1]}"
                )
            if part.size:
                parts.append(part)
            cells += part.size
            if cells > values.MOST_CELLS:
                self.budget.spend(cells)  # which refuses the matrix before the rest is read
        return values.join(parts, 0, self.budget)

    def _cells(self) -> list[str]:
        texts = []
        while not self.source.accept("}"):
            texts += [cell if isinstance(cell, str) else "" for cell in self._row("}")]
        return texts

    def _row(self, closing: str) -> list[Any]:
        cells = []
        while self.source.token.text not in (*_ROW_ENDS, closing):
            cells.append(self.value())
            parted = self.source.accept(",") or self.source.token.spaced
            if not parted and self.source.token.text not in (*_ROW_ENDS, closing):
                raise self.source.unexpected()
        while self.source.token.text in _ROW_ENDS:
            self.source.advance()
        return cells


class DependsOnUnknownError(UnreadableError):
    """An expression uses a value that was not worked out. The first cause is the one to tell."""


def _known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise DependsOnUnknownError(value.cause)
    return value
