"""Reading a JSON document one value at a time, so that memory follows the largest value and not the file."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from jaxroute._formats.limits import MAX_NESTING, MAX_VALUE_LENGTH
from jaxroute._model.errors import JaxrouteError, shorten

_LONGEST_SHORTCUT = 1 << 16  # a file may be one line, whose end is not worth looking for again and again
_TOKEN = re.compile(r"[^ \t\n]")
_UNFINISHED_TOKEN = re.compile(r"[\w\\.+-]{0,12}\s*\Z")  # what a cut leaves of a number, a keyword or an escape
_DECODER = json.JSONDecoder(strict=False)  # an editor may turn the spaces in a string into tabs


class JsonStream:
    """A cursor in JSON text. It steps through outer objects and arrays, and hands what they hold to `json`."""

    def __init__(self, blocks: Iterator[str], name: str) -> None:
        self._blocks, self._name = blocks, name
        self._text, self._at = "", 0
        self._lines_dropped = 0

    def peek(self) -> str:
        """The next character that is no blank, or "" at the end."""
        while not (token := _TOKEN.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = token.start()
        return token[0]

    def value(self) -> Any:
        """Parse the next value whole."""
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if not error.msg.startswith("Unterminated") and not _UNFINISHED_TOKEN.match(self._text, error.pos):
                    raise self._malformed(error.msg.removesuffix(" at").lower(), error.pos) from None
                if not self._read_more():
                    raise self._cut_short() from None
            except RecursionError:
                raise self._malformed(f"nested deeper than {MAX_NESTING} levels", self._at) from None
            except ValueError:
                raise self._malformed("a number has thousands of digits", self._at) from None
            else:
                length = end - self._at
                # A number at the end of the text so far may go on in the next block.
                if not _UNFINISHED_TOKEN.match(self._text, end) or not self._read_more():
                    self._at += length
                    return value

    def keys(self) -> Iterator[str]:
        """Step through an object. The caller reads each key's value before asking for the next key."""
        for _ in self._entries("{", "}"):
            if self.peek() != '"':
                self._take('"')
            key = self.value()
            self._take(":")
            yield key

    def items(self, shortcut: Callable[[str], Any] = lambda line: None) -> Iterator[Any]:
        """The values of an array. `shortcut` is offered each line, and gives its value if it has just one, or None."""
        for _ in self._entries("[", "]"):
            self.peek()
            end = self._text.find("\n", self._at, self._at + _LONGEST_SHORTCUT)
            line = self._text[self._at : max(end, 0)].removesuffix(",")
            if line and (value := shortcut(line)) is not None:
                self._at += len(line)
                yield value
            else:
                yield self.value()

    def positions(self) -> Iterator[int]:
        """Step through an array. The caller reads each value before asking for the next position."""
        for position, _ in enumerate(self._entries("[", "]")):
            yield position

    def finish(self) -> None:
        if self.peek():
            raise self._malformed("text goes on after the end", self._at)

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() == closing:
            self._take(closing)
            return
        yield
        while self._take("," + closing) == ",":
            yield

    def _take(self, expected: str) -> str:
        found = self.peek()
        if not found:
            raise self._cut_short()
        if found not in expected:
            raise self._malformed(f"expecting {' or '.join(map(repr, expected))}", self._at)
        self._at += 1
        return found

    def _read_more(self) -> bool:
        """At least double the unread text, so that parsing a long value again and again stays linear."""
        unread = len(self._text) - self._at
        if unread > MAX_VALUE_LENGTH:
            raise JaxrouteError(
                f"{self._place(self._at)}: one value is over the limit of {MAX_VALUE_LENGTH:,} characters. "
                "Shorten it, or use an .npz schedule."
            )
        blocks, added = [], 0
        for block in self._blocks:
            blocks.append(block)
            added += len(block)
            if added > min(unread, MAX_VALUE_LENGTH - unread):
                break
        if added:
            self._lines_dropped += self._text.count("\n", 0, self._at)
            self._text, self._at = "".join([self._text[self._at :], *blocks]), 0
        return added > 0

    def _place(self, position: int) -> str:
        line = self._lines_dropped + self._text.count("\n", 0, position) + 1
        return f"{self._name}, line {line}"

    def _malformed(self, fault: str, position: int) -> JaxrouteError:
        near = shorten(self._text[position : position + 20])
        return JaxrouteError(f"{self._place(position)}: bad JSON at {near} ({fault}). Mend it, or save it again.")

    def _cut_short(self) -> JaxrouteError:
        return JaxrouteError(f"{self._place(len(self._text))}: the file is cut short. Copy it again, or save it again.")
