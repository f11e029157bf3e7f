"""Settings that leave riders unserved beside idle vehicles, found before the run."""

from collections.abc import Iterator

import numpy as np

from taxi2.city.load import City
from taxi2.routes.requests import Requests
from taxi2.settings import Settings


def cautions(city: City, settings: Settings) -> Iterator[str]:
    """A sentence for each, with the remedy."""
    if not len(city.riders):
        return
    requests = Requests.of(city.riders, city.times, settings)
    strict = settings.deadlines == "strict"

    first_window_s = -(-requests.known_s // settings.window) * settings.window
    if missed := int(np.sum(first_window_s > requests.gives_up_s)):
        gone = "give up or run out of time" if strict else "give up"
        yield (
            f"{missed:,} of {len(requests):,} riders {gone} before any window sees them, so they "
            f"will be unserved. Shorten --window ({settings.window} s), or lengthen --notice "
            f"({settings.notice} s) or --patience ({settings.patience} s)."
        )

    # The longest trip stands in for a long way to the rider as well.
    longest_s = int(requests.direct_s.max())
    dearest = 2.0 * longest_s
    if not strict:
        dearest += settings.late_penalty + settings.late_rate * (settings.patience + longest_s)
    if dearest > settings.penalty:
        cheaper = ", or lower --late-rate or --late-penalty" if dearest > 2 * longest_s else ""
        yield (
            f"Serving a rider can cost about {dearest:,.0f} s, which is more than the penalty of "
            f"{settings.penalty:,} s, so riders may be left beside idle vehicles. Raise "
            f"--penalty{cheaper}."
        )
