"""The shape of a line, such as "Q1 {value}". Either end of the wire can print it and parse it."""

import math
import re
from collections.abc import Mapping

FIELD = re.compile(r"\{(\w*)\}")
# Arduino prints "ovf" for a float that it cannot show.
_NUMBER = r"(?i:[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?|nan|inf|ovf))"


class Template:
    """Literal text, with `{name}` for a number and `{}` for a field that is of no interest.

    A line fits only as a whole. Spaces around a field do not matter.
    """

    def __init__(self, text: str) -> None:
        """Raise ValueError with the rest of the sentence "<key> ..."."""
        self.text = text
        parts = FIELD.split(text.strip())
        literals, fields = parts[::2], parts[1::2]
        self.names = tuple(filter(None, fields))
        if with_format := re.search(r"\{\w*[:!][^{}]*\}", text):
            raise ValueError(
                f"has {with_format[0]}, which is not a field. Give a name alone, and `decimals`."
            )
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"names a field twice: {text!r}. Give each its own name.")
        if not all(literals[1:-1]):
            raise ValueError(f"has two fields with nothing between them: {text!r}. Add the separator.")
        pattern = _literal(literals[0])
        for name, before, after in zip(fields, literals, literals[1:], strict=False):
            separators = re.escape((before.strip() or before)[-1:] + (after.strip() or after)[:1])
            # A space may be doubled or a tab, so beside one a field cannot be empty.
            spaced = before.isspace() or after.isspace()
            anything = rf"[^{separators}\s]++" if spaced else rf"[^{separators}\n]*+"
            pattern += f"({_NUMBER})" if name else anything
            pattern += _literal(after)
        self._pattern = re.compile(pattern)

    def fields(self, line: str) -> dict[str, str] | None:
        """The text of each named field, or None if `line` has another shape."""
        match = self._pattern.fullmatch(line.strip())
        return match and dict(zip(self.names, match.groups(), strict=True))

    def parse(self, line: str) -> dict[str, float] | None:
        """The number in each named field, which may not be finite, or None if `line` has another shape."""
        fields = self.fields(line)
        return None if fields is None else {name: number(text) for name, text in fields.items()}

    def render(self, values: Mapping[str, float], decimals: int = 3) -> str:
        """The line, without its ending. Numbers have no exponent, and a field with no value is 0."""
        return FIELD.sub(lambda field: f"{values.get(field[1], 0):z.{decimals}f}", self.text)


def _literal(text: str) -> str:
    """Spaces are matched possessively, or a padded line that does not fit would take for ever to refuse."""
    if text.isspace():
        return r"\s++"
    if not text:
        return ""
    words = r"\s*".join(map(re.escape, re.findall(r"\w+|\S", text)))
    # Without its space, "T1 {value}" would read 24.5 out of a garbled "T124.5".
    return rf"\s*{words}\s++" if re.search(r"[0-9]\s+$", text) else rf"\s*{words}\s*+"


def number(text: str) -> float:
    """The value of a field's text, which may not be finite."""
    return math.nan if "ovf" in text.lower() else float(text)
