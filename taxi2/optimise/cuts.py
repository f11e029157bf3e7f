"""Odd-set cuts that a fractional solution breaks.

Add up the constraints of a set of riders and vehicles, halve the sum and round it down. The
solution breaks that cut when the set's size is odd and little is lost by the rounding: the columns
that touch the set once or three times, and what its constraints leave unused, weigh less than 1.
Gaussian elimination modulo 2 finds such sets, by cancelling the heaviest columns first.

The LP escapes a cut through any unused column that touches the set once or three times, so a cut is
worth no more than the cheapest of those. The elimination therefore goes on through the unused
columns, cheapest first, and reshapes each set to cancel them too. That saves most rounds of cuts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.base.compiled import compiled

_TOLERANCE = 1e-6
# A cut that is violated by less moves the bound too little to pay for its row.
_MOST_LOSS = 0.98
_ONE = np.uint64(1)


@dataclass(frozen=True)
class Cut:
    """An odd set of riders and vehicles.

    A chosen column that touches the set twice or more uses up two of its members, so at most
    `size // 2` such columns are chosen, where a vehicle adds its `alike` to the size. That holds
    for any set, so a cut never removes an assignment.
    """

    riders: tuple[int, ...]
    vehicles: tuple[int, ...] = ()

    def rows(self, riders: int) -> tuple[int, ...]:
        """Its members among rows that list so many riders, and then the vehicles."""
        return (*self.riders, *(riders + i for i in self.vehicles))


def violated_odd_sets(
    members: Ints, value: Floats, size: Ints, cheap: Ints, most: int, retry: int = 0
) -> Bools:
    """[set, row]: up to `most` odd sets whose cuts these columns break, the most broken first.

    `members[column]` holds the column's three rows, padded with -1, and `size[row]` its right-hand
    side. `cheap` has the members of further columns, by rising reduced cost.
    """
    # What a row leaves unused counts as a column in that row alone.
    unused = size - np.bincount(members.ravel() + 1, value.repeat(3), len(size) + 1)[1:]
    rows = np.flatnonzero(unused <= _MOST_LOSS)
    slack = rows[unused[rows] > _TOLERANCE]
    members, value = np.vstack([members, alone(slack)]), np.append(value, unused[slack])
    # Multiples of the golden ratio scatter evenly, and give each retry a new order.
    scatter = np.arange(len(value)) * retry * 0.618034 % 1
    order = np.argsort(np.where(value > _MOST_LOSS, 1, 1 - 0.7 * scatter) * -value, kind="stable")
    # Other rows can be in no set, and share the last place with NOBODY.
    place = np.full(len(size) + 1, len(rows))
    place[rows] = number = np.arange(len(rows))

    # Each row starts as a set of its own. Bit s of `bits[:, row]` says whether set s has the row.
    bits = np.zeros((len(rows) // 64 + 1, len(rows) + 1), np.uint64)
    bits[number // 64, number] = _ONE << (number % 64).astype(np.uint64)
    odd, summed = size[rows] % 2 == 1, np.ones(len(rows), np.int64)
    found, loss = np.zeros((len(rows), len(rows) + 1), np.bool_), np.ones(len(rows))
    _eliminate(place[members[order]], value[order], bits, odd, summed, found, loss)
    left = np.flatnonzero(odd)
    found[left] = bits[left // 64] >> (left % 64).astype(np.uint64)[:, None] & _ONE
    loss[left] = 0
    broken = np.flatnonzero(loss <= _MOST_LOSS)
    sets = found[broken[np.lexsort((found[broken].sum(axis=1), loss[broken].round(3)))[:most]]]
    if len(sets) and len(cheap):
        words = len(bits)
        bits = np.vstack([bits, packed(sets.T).T])
        _eliminate(place[cheap], np.zeros(len(cheap)), bits, odd, summed, found, loss)
        sets = unpacked(bits[words:].T)[:, : len(sets)].T
    return sets[:, place[:-1]]


def alone(rows: Ints) -> Ints:
    """The members of columns that are each in one row."""
    return np.column_stack([rows, np.full((len(rows), 2), NOBODY)])


def packed(inside: Bools) -> NDArray[np.uint64]:
    """[row, set] as bits, 64 sets to a word."""
    padded = np.zeros((len(inside), -(-inside.shape[1] // 64) * 64), np.bool_)
    padded[:, : inside.shape[1]] = inside
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def unpacked(bits: NDArray[np.uint64]) -> Bools:
    """[row, set] again, with empty sets up to a multiple of 64."""
    return np.unpackbits(bits.copy().view(np.uint8), axis=1, bitorder="little").view(np.bool_)


@compiled
def _eliminate(
    members: Ints,
    value: Floats,
    bits: NDArray[np.uint64],
    odd: Bools,
    summed: Ints,
    found: Bools,
    loss: Floats,
) -> None:
    """Make each set even in one column after another, by adding another set that is then given up.

    `found` and `loss` get each odd set at its most broken. Sets beyond those of `odd` are never
    given up, and stay odd.
    """
    sets, rows = len(odd), bits.shape[1]
    hit, inside = np.empty(64 * len(bits), np.int64), np.empty(rows, np.int64)
    for column in range(len(value)):
        hits, pivot, least = 0, -1, 2**62
        a, b, c = members[column, 0], members[column, 1], members[column, 2]
        for word in range(len(bits)):
            uneven, s = bits[word, a] ^ bits[word, b] ^ bits[word, c], 64 * word
            while uneven:
                if uneven & _ONE:
                    hit[hits] = s
                    hits += 1
                uneven, s = uneven >> _ONE, s + 1
        for n in range(hits):
            s = hit[n]
            if s >= sets:
                break
            # An even set can be added to a cut, and leaves it as broken as it was.
            rank = summed[s] + (2**40 if odd[s] and value[column] == 0 else 0)
            if rank < least:
                pivot, least = s, rank
            if not odd[s] or not 0 < value[column] <= _MOST_LOSS:
                continue
            lost, own, bit = 0.0, bits[s >> 6], _ONE << np.uint64(s & 63)
            for later in range(column, len(value)):
                if (own[members[later, 0]] ^ own[members[later, 1]] ^ own[members[later, 2]]) & bit:
                    lost += value[later]
                    if lost >= loss[s]:
                        break
            if lost < loss[s] - _TOLERANCE:
                loss[s] = lost
                for row in range(rows):
                    found[s, row] = own[row] & bit
        if pivot < 0:
            continue
        count, own, bit = 0, bits[pivot >> 6], _ONE << np.uint64(pivot & 63)
        for row in range(rows):
            if own[row] & bit:
                inside[count] = row
                count += 1
        flips = odd[pivot]
        for n in range(hits):
            s = hit[n]
            if s < sets:
                odd[s], summed[s] = odd[s] != flips, summed[s] + count
            elif flips:
                break
            for m in range(count):
                bits[s >> 6, inside[m]] ^= _ONE << np.uint64(s & 63)
