from tests import cautions

# The check must hold under any settings, so these tests draw them at random.
ALLOWED = (
    cautions.unseen_riders,
    cautions.low_penalty,
    cautions.no_passenger_counts,
    cautions.empty_parties,
    cautions.large_parties,
    cautions.long_stops,
)


def pytest_itemcollected(item):
    for mark in ALLOWED:
        item.add_marker(mark)
