"""Riders with their time windows and limits."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.allowance import Allowance
from taxi2.base.arrays import FOREVER_S, NOT_GIVEN, Ints
from taxi2.base.rows import Rows
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.settings import Settings


@dataclass(frozen=True, eq=False)
class Requests(Rows):
    """The paper's o, d, t^ed and t^la for some riders, and w(o, d). No limit is FOREVER_S."""

    origin: Ints
    destination: Ints
    earliest_departure_s: Ints
    latest_arrival_s: Ints
    direct_s: Ints
    # The first and the last moment at which a window may give the rider a vehicle.
    known_s: Ints
    gives_up_s: Ints
    # Hard limits on the pick-up, and on the time from that to the arrival.
    latest_pickup_s: Ints
    max_ride_s: Ints
    # How long the slack lets the ride take, however late it begins.
    slack_ride_s: Ints
    # The seats that the rider takes, and how long boarding or alighting holds the vehicle.
    party: Ints
    stop_s: Ints
    # 1 for a rider who shares with nobody.
    alone: Ints
    # 1 for a booking that is answered at once, and fetched just in time.
    booking: Ints

    @classmethod
    def of(
        cls, riders: Riders, times: TravelTimes, settings: Settings, *, promises: bool = False
    ) -> "Requests":
        """A rider's own limits stand in place of those that the settings give.

        Without `promises`, one who has booked is only known earlier than the others.
        """
        departure, never = riders.earliest_departure_s, np.full(len(riders), FOREVER_S)
        direct = times.between_at(riders.origin, riders.destination, departure)
        arrival = pickup = ride = never
        if settings.slack != "none":
            arrival = departure + direct + Allowance.parse(settings.slack).of(direct)
        if settings.max_wait is not None:
            pickup = departure + settings.max_wait
        if settings.max_detour is not None:
            ride = direct + Allowance.parse(settings.max_detour).of(direct)
        arrival = given_or(riders.latest_arrival_s, arrival)
        pickup = given_or(riders.latest_pickup_s, pickup)
        ride = given_or(riders.max_ride_s, ride)

        gives_up = np.minimum(departure + settings.patience, pickup)
        if settings.deadlines == "strict":
            gives_up = np.minimum(gives_up, arrival - direct - settings.stop_time)
        one_seat = np.ones(len(riders), np.int64)
        return cls(
            origin=riders.origin,
            destination=riders.destination,
            earliest_departure_s=departure,
            latest_arrival_s=arrival,
            direct_s=direct,
            known_s=given_or(riders.booked_s, departure - settings.notice),
            gives_up_s=gives_up,
            latest_pickup_s=pickup,
            max_ride_s=ride,
            slack_ride_s=np.maximum(arrival - departure, direct + settings.stop_time),
            party=given_or(riders.party, one_seat).clip(1) if settings.parties else one_seat,
            stop_s=np.full(len(riders), settings.stop_time),
            alone=given_or(riders.alone, np.zeros(len(riders), np.int64)),
            booking=(promises & (given_or(riders.booked_s, departure) < departure)).astype(
                np.int64
            ),
        )

    @property
    def last_on_time_s(self) -> Ints:
        """The last pick-up after which a direct ride is on time."""
        return self.latest_arrival_s - self.direct_s - self.stop_s


def given_or(given: Ints | None, otherwise: Ints) -> Ints:
    """A column of a user's table, where it exists and is filled."""
    return otherwise if given is None else np.where(given == NOT_GIVEN, otherwise, given)
