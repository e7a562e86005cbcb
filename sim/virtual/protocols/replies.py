"""The line with which a board or an instrument answers a request for a reading."""

from collections.abc import Callable, Sequence
from itertools import count

from ....drivers.serial.tag import SerialTag
from ....drivers.serial.template import FIELD
from ..station import Point, Station


def reply_to(
    station: Station[SerialTag], asked: Sequence[Point[SerialTag]], spell: Callable[[float], str]
) -> str:
    """Several tags may take their values from different fields of one reply. Any other field is 0."""
    raws = {FIELD.findall(it.tag.lines.reply.text).index("value"): station.read(it) for it in reversed(asked)}
    places = count()
    return FIELD.sub(lambda _: spell(raws.get(next(places), 0.0)), asked[0].tag.lines.reply.text)
