"""Find odd-set cuts that a fractional solution of the LP violates.

Add up the constraints of a set of riders and vehicles, halve the sum and round it down. The
solution violates that cut when the set's size is odd and the rounding loses less than 1. That loss
is the value of the columns that touch the set once or three times, plus the slack of its
constraints. Gaussian elimination modulo 2 finds such sets, by cancelling the most used columns
first.

The LP can evade a cut through any unused column that touches the set once or three times, so a cut
raises the bound by no more than the cheapest of those costs. The elimination therefore goes on
through the unused columns, cheapest first, and reshapes each set to cancel them too. That saves
most rounds of cuts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.base.compiled import compiled

_TOLERANCE = 1e-6
# A cut with a greater loss is barely violated, and raises the bound too little to be worth a row.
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
        """Its members as rows of the ILP, which has the riders first and then the vehicles."""
        return (*self.riders, *(riders + i for i in self.vehicles))


def violated_odd_sets(
    members: Ints, value: Floats, size: Ints, spare: Ints, most: int, retry: int = 0
) -> Bools:
    """[set, row]: up to `most` odd sets whose cuts these columns break, the most broken first.

    `members[column]` holds the column's three rows, padded with -1, and `size[row]` its right-hand
    side. `spare` has the members of the columns that the LP could turn to, by rising reduced cost.
    """
    # What a row leaves unused counts as a column that is in that row only.
    unused = size - np.bincount(members.ravel() + 1, value.repeat(3), len(size) + 1)[1:]
    rows = np.flatnonzero(unused <= _MOST_LOSS)
    slack = rows[unused[rows] > _TOLERANCE]
    members, value = np.vstack([members, in_one_row(slack)]), np.append(value, unused[slack])
    # Multiples of the golden ratio spread evenly, and give each retry a new order.
    jitter = np.arange(len(value)) * retry * 0.618034 % 1
    order = np.argsort(np.where(value > _MOST_LOSS, 1, 1 - 0.7 * jitter) * -value, kind="stable")
    # A row with too much slack can be in no set. Such rows share the last position with NOBODY.
    position = np.full(len(size) + 1, len(rows))
    position[rows] = number = np.arange(len(rows))

    # Each row starts as a set of its own. Bit s of `bits[:, row]` says whether set s has the row.
    bits = np.zeros((len(rows) // 64 + 1, len(rows) + 1), np.uint64)
    word, bit = number // 64, _ONE << (number % 64).astype(np.uint64)
    bits[word, number] = bit
    odd, work = size[rows] % 2 == 1, np.ones(len(rows), np.int64)
    found, loss = np.zeros((len(rows), len(rows) + 1), np.bool_), np.ones(len(rows))
    _eliminate(position[members[order]], value[order], bits, odd, work, found, loss)
    # A set that is still odd has had every column cancelled, so it loses nothing.
    left = np.flatnonzero(odd)
    found[left] = bits[word[left]] & bit[left, None]
    loss[left] = 0
    broken = np.flatnonzero(loss <= _MOST_LOSS)
    sets = found[broken[np.lexsort((found[broken].sum(axis=1), loss[broken].round(3)))[:most]]]
    if len(sets) and len(spare):
        words = len(bits)
        bits = np.vstack([bits, packed(sets.T).T])
        _eliminate(position[spare], np.zeros(len(spare)), bits, odd, work, found, loss)
        sets = unpacked(bits[words:].T)[:, : len(sets)].T
    return sets[:, position[:-1]]


def in_one_row(rows: Ints) -> Ints:
    """The members of columns that each have one of these rows, and no other."""
    return np.column_stack([rows, np.full((len(rows), 2), NOBODY)])


def packed(inside: Bools) -> NDArray[np.uint64]:
    """[row, set] as bits, 64 sets to a word."""
    padded = np.zeros((len(inside), -(-inside.shape[1] // 64) * 64), np.bool_)
    padded[:, : inside.shape[1]] = inside
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def unpacked(bits: NDArray[np.uint64]) -> Bools:
    """The reverse of `packed`. Empty sets fill it up to a multiple of 64."""
    return np.unpackbits(bits.copy().view(np.uint8), axis=1, bitorder="little").view(np.bool_)


@compiled
def _word_of(number: int) -> int:
    """The word that holds the bit of the set with this number."""
    return number >> 6


@compiled
def _bit_of(number: int) -> np.uint64:
    """That set's bit within its word."""
    return _ONE << np.uint64(number & 63)


@compiled
def _eliminate(
    members: Ints,
    value: Floats,
    bits: NDArray[np.uint64],
    odd: Bools,
    work: Ints,
    found: Bools,
    loss: Floats,
) -> None:
    """Gaussian elimination modulo 2, one column after another.

    Of the sets that a column touches an odd number of times, one is the pivot. It is added to each
    of them, which cancels the column there and empties the pivot itself. `work` counts the rows
    that were added to each set, and the set with the least is the pivot.

    `found` and `loss` receive each odd set as it was when its loss was least. `bits` may hold more
    sets than `odd` does. Those are cuts to be reshaped: they are never pivots, and they stay odd.
    """
    sets, rows = len(odd), bits.shape[1]
    hit, inside = np.empty(64 * len(bits), np.int64), np.empty(rows, np.int64)
    for column in range(len(value)):
        # List the sets that the column touches once or three times.
        hits, pivot, least = 0, -1, 2**62
        a, b, c = members[column, 0], members[column, 1], members[column, 2]
        for word in range(len(bits)):
            uneven, s = bits[word, a] ^ bits[word, b] ^ bits[word, c], 64 * word
            while uneven:
                if uneven & _ONE:
                    hit[hits] = s
                    hits += 1
                uneven, s = uneven >> _ONE, s + 1

        # Choose the pivot, and note each odd set whose loss is its least so far.
        for n in range(hits):
            s = hit[n]
            if s >= sets:
                break
            # For an unused column an even pivot is best: adding it keeps a cut odd and violated.
            rank = work[s] + (2**40 if odd[s] and value[column] == 0 else 0)
            if rank < least:
                pivot, least = s, rank
            if not odd[s] or not 0 < value[column] <= _MOST_LOSS:
                continue
            lost, words_by_row, bit = 0.0, bits[_word_of(s)], _bit_of(s)
            for later in range(column, len(value)):
                a, b, c = members[later, 0], members[later, 1], members[later, 2]
                if (words_by_row[a] ^ words_by_row[b] ^ words_by_row[c]) & bit:
                    lost += value[later]
                    if lost >= loss[s]:
                        break
            if lost < loss[s] - _TOLERANCE:
                loss[s] = lost
                for row in range(rows):
                    found[s, row] = words_by_row[row] & bit
        if pivot < 0:
            continue

        # Add the pivot's rows to each of the listed sets.
        count, words_by_row, bit = 0, bits[_word_of(pivot)], _bit_of(pivot)
        for row in range(rows):
            if words_by_row[row] & bit:
                inside[count] = row
                count += 1
        pivot_is_odd = odd[pivot]
        for n in range(hits):
            s = hit[n]
            if s < sets:
                odd[s], work[s] = odd[s] != pivot_is_odd, work[s] + count
            elif pivot_is_odd:
                break
            for m in range(count):
                bits[_word_of(s), inside[m]] ^= _bit_of(s)
