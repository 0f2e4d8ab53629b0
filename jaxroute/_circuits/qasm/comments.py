"""Takes from OpenQASM what is only text: comments, and the rest of the line after a pragma or an annotation."""

import re

_STRING_OR_COMMENT = r"""(?P<string>"[^"\n]*"|'[^'\n]*')|//[^\n]*|/\*.*?(?:\*/|\Z)"""
_COMMENTS = re.compile(_STRING_OR_COMMENT, re.DOTALL)
_REMARKS = {
    2: re.compile(rf"{_STRING_OR_COMMENT}|(?P<keyword>#pragma)", re.DOTALL),
    3: re.compile(rf"{_STRING_OR_COMMENT}|(?P<keyword>#pragma|\bpragma\b|@[^\W\d]\w*)", re.DOTALL),
}
_REST_OF_LINE = re.compile(r"[^\n]*")
_MODIFIER = re.compile(r"\b(?:ctrl|negctrl|inv|pow)\Z")
_LOOK_BACK = 1000  # characters, in search of the modifier that an @ may belong to


def without_comments(text: str) -> str:
    """For a text that has no pragmas and no annotations. Lines keep their numbers."""
    return _COMMENTS.sub(_blanked, text) if "//" in text or "/*" in text else text


def without_remarks(text: str, version: int) -> str:
    """A pragma or an annotation keeps its keyword. Braket's pragmas keep their text too, since some are gates."""
    if "pragma" not in text and "@" not in text:
        return without_comments(text)
    pieces: list[str] = []
    position = 0
    while match := _REMARKS[version].search(text, position):
        pieces.append(text[position : match.start()])
        position = match.end()
        keyword = match["keyword"]
        if not keyword:
            pieces.append(_blanked(match))
        elif keyword[0] == "@" and _ends_with_modifier(pieces):
            pieces.append(keyword)
        else:
            rest = _REST_OF_LINE.match(text, position)
            assert rest
            is_braket = keyword[0] != "@" and rest[0].split()[:1] == ["braket"]
            pieces.append(keyword + without_comments(rest[0]) if is_braket else keyword + " ...")
            position = rest.end()
    return "".join([*pieces, text[position:]])


def _blanked(match: re.Match[str]) -> str:
    if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
        return match[0]  # never closed: the parser will say so
    return match["string"] or " " + "\n" * match[0].count("\n")


def _ends_with_modifier(pieces: list[str]) -> bool:
    """Whether the text so far ends as in `ctrl` or `pow(2)`, after which an @ begins no annotation."""
    before = ""
    for piece in reversed(pieces):
        before = piece[-_LOOK_BACK:] + before
        if len(before) >= _LOOK_BACK or ";" in piece:
            break
    before = before.rpartition(";")[2].rstrip()
    depth = 0
    while before and (depth or before[-1] == ")"):
        depth += (before[-1] == ")") - (before[-1] == "(")
        before = before[:-1]
    return bool(depth or _MODIFIER.search(before.rstrip()))
