"""Counting the rows that do not become riders."""

from collections import Counter
from enum import StrEnum

from taxi2.inputs.trips.snapping import MAX_SNAP_M


class Reason(StrEnum):
    """In the order in which they are tried. A row counts under the first that applies."""

    TOO_LONG = "more cells than the header"
    NO_TIME = "time missing or unreadable"
    OUTSIDE_PERIOD = "outside the period"
    NO_ID = "id missing"
    NO_PLACE = "origin or destination missing or unreadable"
    AT_ZERO = "an end at (0, 0)"
    FAR = f"an end over {MAX_SNAP_M} m from any node"
    CUT_OFF = "an end outside the strongly connected part"
    UNKNOWN_ZONE = "a zone that the zones file lacks"
    EMPTY_ZONE = "a zone with no node of the network"
    SAME_NODE = "both ends on one node"
    STRAY = "a time far from the file's other trips"
    NOT_SAMPLED = "not in the sample"


REMEDIES = {
    Reason.TOO_LONG: "Put quotes around values that hold the separator, such as decimal commas.",
    Reason.NO_TIME: "Write times like 2015-12-01 08:00:00, or name the right column with "
    "--columns time=COLUMN (time_s=COLUMN for plain seconds).",
    Reason.NO_ID: "Fill the ids in, or have the riders numbered with --columns id=.",
    Reason.NO_PLACE: "Check those columns, or name the right ones with --columns.",
    Reason.AT_ZERO: "The file has no real coordinates. Give one that has, or one with zone ids.",
    Reason.CUT_OFF: "Check that the network's edges run both ways where the streets do.",
    Reason.UNKNOWN_ZONE: "Give the zones file that belongs to these trips.",
    Reason.EMPTY_ZONE: "The network covers few of these zones. Give a larger network.",
    Reason.STRAY: "Correct those times, or keep them with a --start or --end that takes them in.",
    Reason.SAME_NODE: "Check that origin and destination are different columns, or give a finer "
    "network.",
}


class Drops:
    def __init__(self) -> None:
        self.counts: Counter[Reason] = Counter()
        # The first row of each reason that points to a fault in the file.
        self.examples: dict[Reason, str] = {}

    def by_reason(self) -> dict[str, int]:
        return {str(reason): self.counts[reason] for reason in Reason if self.counts[reason]}

    def faults(self) -> Counter[Reason]:
        """The rows that the user did not ask to leave out."""
        asked = (Reason.OUTSIDE_PERIOD, Reason.NOT_SAMPLED)
        return Counter({r: self.counts[r] for r in Reason if self.counts[r] and r not in asked})
