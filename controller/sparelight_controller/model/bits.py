"""Sets of channels and of elements are integers, one bit a member."""

from collections.abc import Iterable


def bits(mask: int) -> list[int]:
    """The members of `mask`, lowest first."""
    members = []
    while mask:
        lowest_bit = mask & -mask
        members.append(lowest_bit.bit_length() - 1)
        mask ^= lowest_bit
    return members


def mask_of(members: Iterable[int]) -> int:
    mask = 0
    for member in members:
        mask |= 1 << member
    return mask


def band_mask(band: range) -> int:
    return ((1 << len(band)) - 1) << band.start


def lowest(mask: int, count: int) -> int:
    """The `count` lowest members of `mask` (first fit), or 0 if it has fewer."""
    if count == 1:
        return mask & -mask
    if mask.bit_count() < count:
        return 0
    rest = mask
    for _ in range(count):
        rest &= rest - 1
    return mask ^ rest
