"""Settings that leave riders unserved beside idle vehicles, found before the run."""

from collections.abc import Iterator

import numpy as np

from taxi2.base.arrays import FOREVER_S
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.routes.requests import Requests
from taxi2.routes.stops import LONG_AGO_S
from taxi2.routes.timing import Starts
from taxi2.settings import Settings
from taxi2.simulation.engine import starts_of
from taxi2.simulation.unserved import UnservedReason, at_first, nobody_on_duty

# Knowing a rider this much earlier harms no policy.
_SHORT_LEAD_S = 300


def cautions(city: City, settings: Settings) -> Iterator[str]:
    """A sentence for each, with the remedy. What cannot run at all raises InputError."""
    if not len(city.riders):
        return
    requests = Requests.of(city.riders, city.times, settings)
    strict = settings.deadlines == "strict"
    _refuse_endless_routes(requests, settings)

    fleet = Starts.of(np.zeros(1, np.int64), LONG_AGO_S, seats=settings.seats)
    if city.fleet is not None:
        fleet = starts_of(city.fleet, settings)
    yield from _rules(city, settings, requests, fleet)

    yield from _bookings(city, settings, requests)

    first_window_s = -(-requests.known_s // settings.window) * settings.window
    if missed := int(np.sum(first_window_s > requests.gives_up_s)):
        waiting = (
            f"--patience ({settings.patience} s)" if settings.max_wait is None else "--max-wait"
        )
        gone = "give up or run out of time" if strict else "give up"
        yield (
            f"{missed:,} of {len(requests):,} riders {gone} before any window sees them, so they "
            f"will be unserved. Shorten --window ({settings.window} s), or lengthen --notice "
            f"({settings.notice} s) or {waiting}."
        )

    # The longest trip stands in for a long way to the rider as well.
    longest_s = int(requests.direct_s.max())
    wait_s = settings.patience + longest_s if settings.max_wait is None else settings.max_wait
    dearest = 2.0 * longest_s + settings.time_price * wait_s
    if not strict:
        dearest += settings.late_penalty + settings.late_rate * wait_s
    if dearest > settings.penalty:
        cheaper = (
            ", or lower --late-rate, --late-penalty or --time-price"
            if dearest > 2 * longest_s
            else ""
        )
        yield (
            f"Serving a rider can cost about {dearest:,.0f} s, which is more than the penalty of "
            f"{settings.penalty:,} s, so riders may be left beside idle vehicles. Raise "
            f"--penalty{cheaper}."
        )


def _bookings(city: City, settings: Settings, requests: Requests) -> Iterator[str]:
    """Only insertion plans ahead. The other policies treat a booking as a rider known early."""
    if settings.insert:
        return
    lead_s = requests.earliest_departure_s - requests.known_s
    is_early = (lead_s > _SHORT_LEAD_S) & (city.riders.booked_s is not None)
    if early := int(np.sum(is_early & (lead_s != settings.notice))):
        harm = (
            "a vehicle that is given one leaves at once and waits at the kerb"
            if settings.dispatch == "eager"
            else "none is promised until its vehicle leaves, and each slows every window until then"
        )
        yield f"{early:,} riders book ahead, but under this policy {harm}. Use --preset pool."
    if city.speeds is not None and settings.dispatch == "eager":
        changes = city.times.hold_until_s(requests.known_s) < requests.earliest_departure_s
        if stale := int(np.sum(changes & (lead_s > _SHORT_LEAD_S))):
            yield (
                f"The speeds change before {stale:,} riders depart, but this policy drives a trip "
                "at the speeds of the moment when it was decided. Use --preset pool."
            )


def _refuse_endless_routes(requests: Requests, settings: Settings) -> None:
    limit_s = np.minimum(requests.latest_pickup_s, requests.latest_arrival_s)
    if settings.insert and (unlimited := int(np.sum(limit_s == FOREVER_S))):
        raise InputError(
            f"--insert needs --max-wait or a --slack: {unlimited:,} of {len(requests):,} riders "
            "have no latest pick-up or arrival of their own, so routes would grow without end."
        )


def _rules(city: City, settings: Settings, requests: Requests, fleet: Starts) -> Iterator[str]:
    seats, reason = int(fleet.seats.max()), at_first(requests, fleet)
    if settings.parties and city.riders.party is None:
        yield "--parties finds no passenger count in the trips. Give --columns party=NAME."
    elif settings.parties and (none := int(np.count_nonzero(city.riders.party != requests.party))):
        yield f"Records with a passenger count of 0, or none, take one seat each: {none:,}."
    if large := int(np.sum(reason == UnservedReason.PARTY)):
        yield f"Parties that need more than {seats} seats will be unserved: {large:,}."
    if long := int(np.sum(reason == UnservedReason.MAX_DETOUR)):
        yield (
            f"For {long:,} riders the stop time alone exceeds --max-detour, so they will be "
            f"unserved. Allow for it, as in 40%+{settings.stop_time}s."
        )
    if off_duty := int(nobody_on_duty(fleet, requests.earliest_departure_s).sum()):
        yield (
            f"{off_duty:,} of {len(requests):,} riders depart while no vehicle is on duty. Check "
            "the fleet's shifts against the riders' times: `taxi2 inspect` shows both."
        )
    if seats > 2 and not (settings.insert or settings.parties):
        yield "Without --insert a vehicle carries two riders at most, whatever its seats."
