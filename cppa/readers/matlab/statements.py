"""The statements of a case file: assignments, and the blocks that decide whether they count.

What cannot be worked out is never passed over: whatever it assigns becomes Unknown, and so does
all that is computed from that. A case is then refused only if it depends on such a statement.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import numpy as np

from cppa.readers.matlab import values
from cppa.readers.matlab.constants import ALL_CONSTANTS, INDEX_FUNCTIONS
from cppa.readers.matlab.expressions import DependsOnUnknownError, Expressions
from cppa.readers.matlab.scanner import END_OF_FILE, STATEMENT_ENDS, Scanner, Token
from cppa.readers.matlab.values import Unknown, UnreadableError, numeric, quoted

# Calls that only print, and so may be passed over.
HARMLESS = ("disp", "display", "fprintf", "warning", "format", "clc", "close", "assert")
RUNS_CODE = re.compile(r"\b(eval|evalc|evalin|feval|assignin)\b")
# Blocks that are not evaluated, and the words that stand inside them.
OTHER_BLOCKS = ("for", "parfor", "while", "switch", "try")
BLOCK_PARTS = ("case", "otherwise", "catch", "break", "continue")
ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
AFTER_BLOCK = (*ENDS, "else", "elseif", "function", END_OF_FILE)
ADVICE = "cppa never runs a file: load it in MATLAB or Octave, and write it out with savecase"
SHOWN_STATEMENT = 60  # characters

# What a statement does, to be carried out only once all of it has been read.
Effect = Callable[[], None]


class Mode(Enum):
    """Whether the statements at hand take effect."""

    ON = auto()
    OFF = auto()
    UNSURE = auto()


class Script:
    """Goes through a file once, leaving what it assigns in `variables`."""

    def __init__(self, source: Scanner) -> None:
        self.source = source
        self.variables: dict[str, Any] = {}
        self.expressions = Expressions(source, self.variables)
        self.returned = False

    def run(self) -> list[str]:
        """Evaluate the file's script or first function, and return the names of its outputs."""
        outputs = []
        self._to_statement()
        if self.source.accept("function"):
            heading = self.source.skip_statement()
            if _assigns(heading):
                outputs = [token.text for token in heading if token.kind == "name"]
        self._block(Mode.ON, 0)
        if self.source.token.text in ENDS:
            closing = self.source.advance()
            self._to_statement()
            if self.source.token.text not in ("function", END_OF_FILE):
                self.source.stop("this end closes nothing", closing)
        elif self.source.token.text.startswith("else"):
            self.source.stop("this else belongs to no if")
        return outputs

    def _to_statement(self) -> str:
        """Move to the start of the next statement, and return its first word."""
        while self.source.token.text in (";", ",", "\n"):
            self.source.advance()
        return self.source.token.text

    def _block(self, mode: Mode, depth: int) -> None:
        values.check_depth(depth)
        while (word := self._to_statement()) not in AFTER_BLOCK:
            mode = Mode.OFF if self.returned else mode
            opening = self.source.token
            if word == "if":
                self._choice(mode, depth + 1)
                self._close(opening)
            elif word in OTHER_BLOCKS:
                self.source.advance()
                inner = Mode.OFF if mode is Mode.OFF else Mode.UNSURE
                self._heading(word, inner)
                self._block(inner, depth + 1)
                self._close(opening)
            elif mode is Mode.OFF or word in BLOCK_PARTS or (mode, word) == (Mode.UNSURE, "error"):
                self.source.skip_statement()
            else:
                self._statement(mode)

    def _heading(self, word: str, mode: Mode) -> None:
        """Pass over the rest of the line that opens a block, and forget a loop's variable."""
        if word == "try":
            return
        start = self.source.token
        passed = self.source.skip_statement()
        if mode is Mode.UNSURE and _assigns(passed):
            self._forget(passed, f"{self.source.place(start)}: a loop sets it")

    def _close(self, opening: Token) -> None:
        if self.source.advance().text not in ENDS:
            self.source.stop(f"cut off: this {opening.text} has no end", opening)

    def _choice(self, mode: Mode, depth: int) -> None:
        """Go through the branches of an `if`. `mode` is the next one's, if its condition holds."""
        while self.source.token.text in ("if", "elseif", "else"):
            holds: bool | None = True
            if self.source.advance().text != "else":
                holds = self._condition(mode)
            if holds is None and mode is Mode.ON:
                mode = Mode.UNSURE
            self._block(Mode.OFF if holds is False else mode, depth)
            if holds:
                mode = Mode.OFF

    def _condition(self, mode: Mode) -> bool | None:
        """Whether a condition holds, or None if that is unknown, as it always is in a loop."""
        start = self.source.token
        try:
            if mode is Mode.ON:
                holds = values.is_true(self.expressions.value())
                if self.source.token.text in STATEMENT_ENDS or self.source.token.kind == "name":
                    return holds
        except UnreadableError:
            pass
        self.source.token = start
        passed = self.source.skip_statement()
        if mode is not Mode.OFF and _assigns(passed):
            self.source.stop(f"cannot tell where this condition ends; {ADVICE}", start)
        return None

    def _statement(self, mode: Mode) -> None:
        start = self.source.token
        try:
            if mode is Mode.UNSURE:
                raise UnreadableError("it is in a loop, or under a condition that is not evaluated")
            self._evaluate()
        except UnreadableError as error:
            inherited = isinstance(error, DependsOnUnknownError)
            cause = str(error) if inherited else f"{self.source.place()}: {error}"
            self.source.token = start
            passed = self.source.skip_statement()
            end = self.source.token.start
            runs_code = RUNS_CODE.search(self.source.text, start.start, end)
            only_prints = start.text in HARMLESS or self._only_shows(passed)
            if _assigns(passed) and not runs_code:
                self._forget(passed, cause)
            elif runs_code or not only_prints:
                shown = self.source.text[start.start : end][:SHOWN_STATEMENT]
                self.source.stop(f"cannot tell what '{shown}' does to the case; {ADVICE}", start)

    def _only_shows(self, passed: list[Token]) -> bool:
        """Whether the statement is a variable's name, which MATLAB would print."""
        return passed[0].text in self.variables and all(
            token.kind == "name" or token.text == "." for token in passed
        )

    def _forget(self, left_side: list[Token], cause: str) -> None:
        """Make Unknown the variables, or the field of a struct, that a statement assigns."""
        words = [token.text for token in left_side]
        struct = self.variables.get(words[0], {})
        if words[1:2] == ["."] and left_side[2].kind == "name" and isinstance(struct, dict):
            self.variables[words[0]] = struct
            struct[words[2]] = Unknown(cause)
        elif left_side[0].kind == "name":
            self.variables[words[0]] = Unknown(cause)
        elif words[0] in "[(":
            names = (token.text for token in left_side if token.kind == "name")
            self.variables.update(dict.fromkeys(names, Unknown(cause)))
        else:
            self.source.stop(f"{quoted(words[0])} cannot start a statement", left_side[0])

    def _evaluate(self) -> None:
        if self.source.accept("["):
            effect = self._column_names()
        elif self.source.accept("define_constants"):
            effect = self._define(ALL_CONSTANTS)
        elif self.source.accept("return"):
            effect = self._return
        elif self.source.token.text in ("clear", "clearvars"):
            effect = self._clear()
        else:
            effect = self._assignment()
        if self.source.token.text not in (*STATEMENT_ENDS, *ENDS):
            raise self.source.unexpected()
        effect()

    def _return(self) -> None:
        self.returned = True

    def _define(self, numbers: dict[str, int]) -> Effect:
        constants = {name: values.scalar(number) for name, number in numbers.items()}
        return lambda: self.variables.update(constants)

    def _column_names(self) -> Effect:
        """Read `[PQ, PV, ...] = idx_bus`, or the like for another matrix."""
        names = []
        while self.source.token.kind == "name" or self.source.token.text == "~":
            names.append(self.source.advance().text)
            self.source.accept(",")
        self.source.expect("]")
        self.source.expect("=")
        function = self.source.advance().text
        if function not in INDEX_FUNCTIONS:
            raise UnreadableError(f"{quoted(function)} is not something that cppa evaluates")
        if self.source.accept("("):
            self.source.expect(")")
        return self._define(dict(zip(names, INDEX_FUNCTIONS[function].values(), strict=False)))

    def _clear(self) -> Effect:
        self.source.advance()
        names = []
        while self.source.token.kind == "name":
            names.append(self.source.advance().text)

        def effect() -> None:
            for name in list(self.variables) if names in ([], ["all"]) else names:
                self.variables.pop(name, None)

        return effect

    def _assignment(self) -> Effect:
        """Read `name.field(subscripts) = value`, in which the field and subscripts are optional."""
        holder, name = self._target()
        budget = self.expressions.budget
        old = holder.get(name, np.zeros((0, 0)))
        if self.source.accept("="):
            value = budget.copy(self.expressions.value())
            return lambda: holder.update({name: value})
        if isinstance(old, Unknown):
            raise DependsOnUnknownError(old.cause)
        subscripts = self.expressions.subscripts(numeric(old))
        self.source.expect("=")
        deletes = (self.source.token.text, self.source.following().text) == ("[", "]")
        cells = numeric(self.expressions.value())
        if deletes and not cells.size:
            return lambda: holder.update({name: values.delete(old, subscripts, budget)})
        return lambda: holder.update({name: values.put(old, subscripts, cells, budget)})

    def _target(self) -> tuple[dict[str, Any], str]:
        """The struct, or the file's variables, that an assignment goes to, and the name there."""
        holder = self.variables
        while self.source.token.kind == "name":
            name = self.source.advance().text
            if not self.source.accept("."):
                return holder, name
            inner = holder.setdefault(name, {})
            if isinstance(inner, Unknown):
                raise DependsOnUnknownError(inner.cause)
            if not isinstance(inner, dict):
                if numeric(inner).size:
                    raise UnreadableError(f"{quoted(name)} is not a struct")
                holder[name] = {}
            holder = holder[name]
        raise self.source.unexpected()


def _assigns(passed: list[Token]) -> bool:
    """Whether the tokens that `skip_statement` returned are the left side of an assignment."""
    return bool(passed) and passed[-1].text == "="
