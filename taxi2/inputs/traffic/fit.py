"""Street times under which quickest drives take as long as the recorded rides."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from taxi2.base.arrays import Floats, Ints
from taxi2.base.compiled import compiled
from taxi2.city.network import Network
from taxi2.city.times.blocks import block_times, blocks_of
from taxi2.city.times.search import Adjacency, adjacency

# The usual error in the logarithm of a ride's time. Beyond it, a ride counts ever less.
_NOISE = 0.25
_STEPS = 20
_DAMPING = 0.5
# Routes are traced along tight edges, which must not form a circle.
_LEAST_S = 1e-6


@dataclass(frozen=True)
class Rides:
    origin: Ints
    destination: Ints
    duration_s: Floats

    def __getitem__(self, rows: Ints) -> "Rides":
        return Rides(self.origin[rows], self.destination[rows], self.duration_s[rows])


def routes(network: Network, time_s: Floats, rides: Rides) -> sparse.csr_array:
    """One row a ride, with a 1 for each edge of its quickest drive under these edge times."""
    network = replace(network, time_s=np.maximum(time_s, _LEAST_S))
    forwards, backwards = adjacency(network), adjacency(network, backwards=True)
    blocks = blocks_of(network, np.unique(rides.destination))
    block_of, lane = np.zeros((2, len(network)), np.int64)
    for number, block in enumerate(blocks):
        block_of[block], lane[block] = number, np.arange(len(block))
    order = np.argsort(block_of[rides.destination], kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(block_of[rides.destination]))[:-1])
    traced = []
    for block, rows in zip(blocks, groups, strict=True):
        origin, destination = rides.origin[rows], rides.destination[rows]
        to_block = block_times(backwards, block)
        traced.append(_trace(forwards, to_block, origin, destination, lane[destination]))
    edges, lengths = map(np.concatenate, zip(*traced, strict=True))
    starts = np.r_[0, np.cumsum(lengths)].astype(np.int32)
    found = sparse.csr_array((np.ones(len(edges)), edges, starts), shape=(len(order), len(time_s)))
    return found[np.argsort(order)]


@compiled
def _trace(
    edges: Adjacency, to_ns: Ints, origin: Ints, destination: Ints, lane: Ints
) -> tuple[Ints, Ints]:
    start, neighbour, time_ns, stop_only = edges
    taken, lengths = [np.int32(0)][:0], np.zeros(len(origin), np.int64)
    for ride in range(len(origin)):
        node, left = origin[ride], to_ns[:, lane[ride]]
        while node != destination[ride]:
            for edge in range(start[node], start[node + 1]):
                other = neighbour[edge]
                passable = other == destination[ride] or not stop_only[other]
                if passable and left[other] + time_ns[edge] == left[node]:
                    break
            taken.append(np.int32(edge))
            lengths[ride] += 1
            node = other
    return np.array(taken), lengths


def fit(
    network: Network,
    prior_s: Floats,
    design: sparse.csr_array,
    rides: Rides,
    weight: Floats,
    rounds: int,
) -> Floats:
    """Street times near `prior_s`. Each round finds the routes, then the effects that suit them."""
    effects, time_s = np.zeros(design.shape[1]), prior_s
    for done in range(rounds):
        taken = routes(network, time_s, rides)
        found = _improved(effects, prior_s, design, taken, np.log(rides.duration_s), weight)
        # Part of the step keeps rides from flocking to a street and fleeing it in turn.
        effects += (found - effects) * (_DAMPING if done else 1)
        time_s = prior_s * np.exp(design @ effects)
    return time_s


def _improved(
    effects: Floats,
    prior_s: Floats,
    design: sparse.csr_array,
    taken: sparse.csr_array,
    log_duration: Floats,
    weight: Floats,
) -> Floats:
    """Some steps of L-BFGS on a pseudo-Huber loss, with the squares of the effects as a penalty."""
    # An effect that many rides meet moves in smaller steps.
    share = taken.T @ (weight / (taken @ prior_s)) * prior_s
    unit = 1 / np.sqrt(1 + (design * design).T @ share * (0.2 / _NOISE**2))

    def loss(steps: Floats) -> tuple[float, Floats]:
        now = effects + steps * unit
        time_s = prior_s * np.exp(np.clip(design @ now, -10, 10))
        ride_s = taken @ time_s
        error = (np.log(ride_s) - log_duration) / _NOISE
        soft = np.sqrt(1 + error**2)
        slope = design.T @ (time_s * (taken.T @ (weight * error / (soft * _NOISE * ride_s))))
        return float((weight * soft).sum() + (now**2).sum() / 2), (slope + now) * unit

    best = optimize.minimize(
        loss, np.zeros_like(effects), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
    )
    found: Floats = effects + best.x * unit
    return found
