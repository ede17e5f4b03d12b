"""MATLAB text as tokens, read on demand so that plain rows of numbers can go by in one step."""

import re
from typing import NamedTuple, NoReturn

from cppa.case.diagnostics import Diagnostics
from cppa.readers.matlab.values import UnreadableError, quoted

# A plain row is one that holds only numbers. These two limits bound the time that a file takes,
# and the largest public case has a quarter of each.
MOST_TOKENS = 1_000_000  # outside plain rows
MOST_ROWS = 1_000_000
# Plain rows are read this many cells at a time, since as Python floats they take four times the
# room of an array.
CELLS_AT_ONCE = 100_000

END_OF_FILE = ""
STATEMENT_ENDS = (";", ",", "\n", END_OF_FILE)
CLOSING = {"(": ")", "[": "]", "{": "}"}

# Blanks, comments and `...` come before a token. A quote after a value transposes it, and a dot
# before an operator belongs to the operator and not to the number.
_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]++|\.\.\..*+\n?(?:[ \t]*%.*\n)*+|[%\#].*+)*+)(?:
      (?P<number>(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)
    | (?P<name>[A-Za-z]\w*+)
    | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    | (?P<line>\n(?:\s++|[%\#].*+)*+)
    | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\Z))""",
    re.VERBOSE | re.ASCII,
)
_PLAIN_ROW = re.compile(
    r"([-+\d.eE \t,InfNa]{0,100000}+)(?:[;\n]|%.*+)(?:[\s;]++|%.*+)*+", re.ASCII
)
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    """A number, name, text or symbol. Inside brackets, a blank before it can start a new cell."""

    kind: str
    text: str
    start: int
    end: int
    spaced: bool


class Scanner:
    """The current `token` of a file, and ways to move on."""

    def __init__(self, text: str, diagnostics: Diagnostics) -> None:
        self.diagnostics = diagnostics
        self.text = _without_block_comments(text, diagnostics)
        self.tokens_left = MOST_TOKENS
        self.rows_left = MOST_ROWS
        self._counted_position = 0
        self._counted_line = 1
        self.token = self._token_at(0)

    def advance(self) -> Token:
        """Move on, and return the token left behind."""
        self.tokens_left -= 1
        if self.tokens_left < 0:
            self.stop(f"more than the limit of {MOST_TOKENS} terms outside plain rows of numbers")
        passed = self.token
        self.token = self.following()
        return passed

    def following(self) -> Token:
        """The token after the current one."""
        return self._token_at(self.token.end)

    def accept(self, text: str) -> bool:
        """Move past the current token if it is this one."""
        if self.token.text != text:
            return False
        self.advance()
        return True

    def expect(self, *texts: str) -> None:
        """Move past the current token, which must be one of these."""
        if self.token.text not in texts:
            raise self.unexpected()
        self.advance()

    def unexpected(self) -> UnreadableError:
        """The error for a token that has no place here."""
        shown = "the end of the line" if self.token.text == "\n" else quoted(self.token.text)
        return UnreadableError(f"{shown} is not expected here")

    def plain_rows(self) -> list[list[float]]:
        """Move past whole plain rows of one length, up to about `CELLS_AT_ONCE` numbers."""
        rows: list[list[float]] = []
        position = self.token.start
        cells = 0
        while cells < CELLS_AT_ONCE and (match := _PLAIN_ROW.match(self.text, position)):
            try:
                row = list(map(float, match[1].replace(",", " ").split()))
            except ValueError:  # such as `1 - 2`, which is one cell
                break
            if row and rows and len(row) != len(rows[0]):
                break  # the caller meets the odd row first, and can name its line
            if row:
                rows.append(row)
            position = match.end()
            cells += len(row) + 1  # so that empty rows count too
        self.rows_left -= len(rows)
        if self.rows_left < 0:
            self.stop(f"its matrices have more rows than the limit of {MOST_ROWS}")
        if position > self.token.start:
            self.token = self._token_at(position)
        return rows

    def skip_statement(self) -> list[Token]:
        """Move to the end of the statement, and return its tokens up to and with any `=`."""
        passed: list[Token] = []
        opened: list[Token] = []
        assigns = False
        while opened or self.token.text not in STATEMENT_ENDS:
            if self.token.text == END_OF_FILE:
                self.stop(f"cut off: this {opened[0].text} is never closed", opened[0])
            token = self.advance()
            if not assigns:
                passed.append(token)
                assigns = token.text == "=" and not opened
            if token.text in CLOSING:
                opened.append(token)
            elif token.text in CLOSING.values():
                if not opened or CLOSING[opened.pop().text] != token.text:
                    self.stop(f"this {token.text} closes nothing", token)
            elif token.text in (";", "\n") and opened:
                self.plain_rows()
        return passed

    def place(self, token: Token | None = None) -> str:
        """The line of a token, counted on from the last one asked for."""
        position = (token or self.token).start
        lines_ahead = self.text.count("\n", self._counted_position, position)
        lines_back = self.text.count("\n", position, self._counted_position)
        self._counted_line += lines_ahead - lines_back
        self._counted_position = position
        return f"line {self._counted_line}"

    def stop(self, cause: str, token: Token | None = None) -> NoReturn:
        """Refuse the file at a token, by default the current one."""
        self.diagnostics.stop(f"{self.place(token)}: {cause}")

    def _token_at(self, position: int) -> Token:
        match = _TOKEN.match(self.text, position)
        assert match and match.lastgroup  # any character, or none, is a symbol
        kind = match.lastgroup
        text = "\n" if kind == "line" else match[kind]
        start = match.start(kind)
        return Token(kind, text, start, match.end(), start > position)


def _without_block_comments(text: str, diagnostics: Diagnostics) -> str:
    """Blank out `%{ ... %}`, which nest, and keep the line numbers."""
    if "%{" not in text and "#{" not in text:
        return text
    kept = []
    position = 0
    depth = 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[position : mark.start()])
                position = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("%\n" * text.count("\n", position, mark.end()) + "%")
                position = mark.end()
    if depth:
        line = text.count("\n", 0, position) + 1
        diagnostics.stop(f"line {line}: cut off: this block comment is never closed")
    return "".join([*kept, text[position:]])
