"""Parquet's two ways of packing whole numbers into few bits."""

import numpy as np

from ...data.space import Ints
from ..numerics.instructions import highest_bit
from ..numerics.jit import inner, kernel
from .thrift import varint, zigzag

WORD = 64  # bits. So many numbers of any width fill whole words.
MINIBLOCKS = 4  # of WORD differences, each with a width of its own
BLOCK = MINIBLOCKS * WORD


def bit_packed(bits: np.ndarray, count: int, width: int) -> bytes:
    """So many numbers, which are packed already, as a single run of the encoding RLE."""
    groups = -(-count // 8)
    return varint(groups << 1 | 1) + bits.view(np.uint8)[: groups * width].data if count else b""


def indices_packed(indices: Ints, entries: int) -> bytes:
    """RLE_DICTIONARY, for a dictionary of so many entries."""
    width = max(entries - 1, 1).bit_length()
    words = np.empty(len(indices) * width // WORD + width + 1, np.uint64)
    _pack_indices(indices.astype(np.uint32), width, words)
    return bytes([width]) + bit_packed(words, len(indices), width)


def differences_packed(values: Ints) -> bytes:
    """DELTA_BINARY_PACKED, of 64-bit numbers."""
    first = int(values[0]) if len(values) else 0
    head = b"".join(map(varint, (BLOCK, MINIBLOCKS, len(values), zigzag(first))))
    content = np.empty(9 * (len(values) + BLOCK), np.uint8)
    block, words = np.empty(BLOCK, np.uint64), np.empty(WORD + 1, np.uint64)
    values = values.view()
    values.flags.writeable = False  # as some are, and the kernel is compiled only once
    size = _pack_differences(values, block, words, words.view(np.uint8), content)
    return head + content[:size].data


@kernel
def _pack_indices(indices: Ints, width: int, words: Ints) -> None:
    for word in range(len(indices) * width // WORD, len(words)):
        words[word] = 0  # the last group of eight may reach beyond the numbers
    _pack(indices, width, words)


@kernel
def _pack_differences(
    values: Ints, block: Ints, words: Ints, their_bytes: Ints, content: Ints
) -> int:
    """Each block is its least difference, its miniblocks' widths, and what each exceeds it by."""
    size = 0
    for first in range(0, len(values) - 1, BLOCK):
        before, own = values[first:], values[first + 1 : first + 1 + BLOCK]
        least = own[0] - before[0]
        for index in range(len(own)):
            least = min(least, own[index] - before[index])
        for index in range(len(own)):
            block[index] = own[index] - before[index] - least
        for index in range(len(own), BLOCK):
            block[index] = 0
        digits = np.uint64(least << 1 ^ least >> 63)  # a zigzag varint
        while digits > np.uint64(127):
            content[size], size = digits | np.uint64(128), size + 1
            digits >>= np.uint64(7)
        content[size], widths, size = digits, size + 1, size + 1 + MINIBLOCKS
        for part in range(MINIBLOCKS):
            miniblock, bits = block[part * WORD : (part + 1) * WORD], np.uint64(0)
            for index in range(WORD):
                bits |= miniblock[index]
            content[widths + part] = width = highest_bit(bits) + 1 if bits else 0
            _pack(miniblock, width, words)
            for index in range(8 * width):
                content[np.uint64(size + index)] = their_bytes[index]
            size += 8 * width
    return size


@inner
def _pack(numbers: Ints, width: int, words: Ints) -> None:
    """From the lowest bit on."""
    word, filled, done = np.uint64(0), 0, np.uint64(0)
    for index in range(len(numbers)):
        number = np.uint64(numbers[index])
        word |= number << np.uint64(filled)
        filled += width
        if filled >= WORD:
            words[done], done, filled = word, done + np.uint64(1), filled - WORD
            word = number >> np.uint64(width - filled) if filled else np.uint64(0)
    words[done] = word
