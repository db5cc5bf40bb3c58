"""Thrift's compact protocol, as far as Parquet's headers and footer need it."""

from typing import Any

import numpy as np

Struct = dict[int, Any]
"""Values by their fields' numbers, which rise in steps of at most 15. An int has 32 bits."""

_TYPES = {int: 5, np.int64: 6, bytes: 8, list: 9, dict: 12}
_LONG_LIST = 15


def serialized(value: Any) -> bytes:
    if isinstance(value, dict):
        fields, last = bytearray(), 0
        for number, own in value.items():
            fields.append((number - last) << 4 | _TYPES[type(own)])
            fields += serialized(own)
            last = number
        return bytes(fields) + b"\0"
    if isinstance(value, list):
        head = bytes([min(len(value), _LONG_LIST) << 4 | _TYPES[type(value[0])]])
        size = varint(len(value)) if len(value) >= _LONG_LIST else b""
        return head + size + b"".join(map(serialized, value))
    if isinstance(value, bytes):
        return varint(len(value)) + value
    return varint(zigzag(int(value)))


def varint(number: int) -> bytes:
    """Seven bits to a byte, of which the highest says that more follow."""
    digits = bytearray()
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    digits.append(number)
    return bytes(digits)


def zigzag(number: int) -> int:
    """0, -1, 1, -2 and so on become 0, 1, 2, 3."""
    return number << 1 ^ number >> 63
