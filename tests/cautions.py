"""A Taxi2Warning fails a test. These marks each allow one, where odd settings are not the point."""

import pytest


def allowing(start):
    """A mark that allows a warning whose message starts with this pattern."""
    return pytest.mark.filterwarnings(f"ignore:{start}:taxi2.errors.Taxi2Warning")


unseen_riders = allowing(".* before any window sees them")
low_penalty = allowing("Serving a rider can cost .* more than the penalty")
no_passenger_counts = allowing("--parties finds no passenger count")
empty_parties = allowing("Records with a passenger count of 0")
large_parties = allowing("Parties that need more than")
long_stops = allowing(".* the stop time alone exceeds --max-detour")
unused_seats = allowing("Without --insert a vehicle carries two riders at most")
drawn_columns = allowing(".* is drawn at random")
unplanned_bookings = allowing(".* book ahead, but under this policy")
stale_speeds = allowing("The speeds change before")
nobody_on_duty = allowing(".* depart while no vehicle is on duty")
