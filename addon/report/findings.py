"""What the report lists. Frames are the action's own; `start` is the key before the finding."""

from typing import NamedTuple

WRAP, LOCK = "wrap", "lock"
KIND_LABELS = {WRAP: "wrap", "flip_180": "180° flip", "sign": "sign flip", LOCK: "lock split"}


class Flip(NamedTuple):
    start: float
    frame: float
    kind: str
    axes: str
    fixable: bool
    worth_a_look: bool


class Spin(NamedTuple):
    start: float
    frame: float
    axes: str
    degrees: float


class Unsure(NamedTuple):
    start: float
    frame: float
    kind: str
    axes: str
    degrees: float  # as keyed: a wrap's largest step, with its sign, or else how far the pose turns
    short_degrees: float  # the same by the short way


class Glitch(NamedTuple):
    start: float
    frame: float  # its last key
    length: int  # in keys
    degrees: float  # how far the worst of them lies off the path
    mended: bool


class Swing(NamedTuple):
    start: float
    frame: float
    degrees: float
    better_order: str | None


class Conversion(NamedTuple):
    source: str
    target: str
    keys_before: int
    keys_after: int
    max_error: float  # degrees
