"""Counter-based random numbers, keyed by seed, replicate, person, year and purpose.

A person carries a *stream*, and a seed, replicate, year and purpose make a *key*. A draw is a hash
of the two, so it depends on no other draw, and scenarios share their random numbers.
"""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data.space import Floats, Ints
from .jit import inner, kernel

Streams = NDArray[np.uint32]
Key = np.uint64


class Chance(NamedTuple):
    """A source of keys, narrowed step by step: ``chance.of(1991).of("death")``."""

    path: tuple[int | str, ...]

    def of(self, purpose: int | str) -> "Chance":
        return Chance((*self.path, purpose))

    @property
    def key(self) -> Key:
        digest = hashlib.blake2b("/".join(map(str, self.path)).encode(), digest_size=8).digest()
        return Key(int.from_bytes(digest, "little"))

    @property
    def uniform(self) -> float:
        """One draw that belongs to no person."""
        return (int(self.key) >> 11) * 2.0**-53

    def uniforms(self, streams: Streams) -> Floats:
        """One draw for each of these persons."""
        draws = np.empty(len(streams))
        _fill_uniforms(streams, self.key, draws)
        return draws

    def streams(self, numbers: Ints) -> Streams:
        """New streams, one for each of these numbers or streams."""
        streams = np.empty(len(numbers), np.uint32)
        _rehash(numbers.astype(np.int64, copy=False), self.key, streams)
        return streams

    def generator(self) -> np.random.Generator:
        """Chance that belong to no person, such as those of rounding."""
        return np.random.Generator(np.random.Philox(key=int(self.key)))


@inner
def mix(stream: Any, key: Any) -> Any:
    """The finalizer of SplitMix64 (Steele, Lea and Flood), with Stafford's constants."""
    bits = np.uint64(stream) ^ np.uint64(key)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def uniform(stream: Any, key: Any) -> float:
    """A draw from [0, 1)."""
    return np.int64(mix(stream, key) >> np.uint64(11)) * 2.0**-53  # type: ignore[return-value]


@kernel
def _fill_uniforms(streams: Streams, key: Key, draws: Floats) -> None:
    for index in range(len(streams)):
        draws[index] = uniform(streams[index], key)


@kernel
def _rehash(numbers: Ints, key: Key, streams: Streams) -> None:
    for index in range(len(streams)):
        # Twice, because neighbouring numbers are less unlike than streams are.
        streams[index] = mix(mix(numbers[index], key), key) >> np.uint64(32)
