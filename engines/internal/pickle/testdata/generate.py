"""Writes one value under each protocol, as protocolN.pickle."""

import collections
import datetime
import decimal
import pathlib
import pickle


class Point:
    def __init__(self) -> None:
        self.x, self.y = 1, [2]


class Stack(list[int]):
    pass


loop: list[object] = [1]
loop.append(loop)
shared = ["twice"]
VALUE = {
    "none": None,
    "bools": (True, False),
    "ints": [0, 255, 65535, -1, 2**31, -(2**63), 2**64, -(10**30)],
    "floats": [1.5, -0.0, 1e300, float("inf")],
    "text": ["", "caf\xe9 \u20ac \U0001f600", "a\\b\n\\u0041\0", "\ud800"],
    "bytes": [b"", b"\xff\x00", bytearray(b"ab")],
    "tuples": [(), (1,), (1, 2), (1, 2, 3), (1, 2, 3, 4)],
    "sets": [{"b", "a"}, frozenset([1]), set()],
    "dicts": [{}, {1: "a"}, {(1, 2): 3, "1": 4}, {"$class": 1}],
    "shared": [shared, shared],
    "loop": loop,
    "object": Point(),
    "class": Point,
    "stack": Stack([1]),
    "ordered": collections.OrderedDict(a=1),
    "decimal": decimal.Decimal("1.10"),
    "times": [datetime.date(2026, 3, 1), datetime.time(4, 5), datetime.datetime(987, 1, 2, 3, 4, 5, 60, datetime.UTC)],
}

for protocol in range(6):
    (pathlib.Path(__file__).parent / f"protocol{protocol}.pickle").write_bytes(pickle.dumps(VALUE, protocol))
