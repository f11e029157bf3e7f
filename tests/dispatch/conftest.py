from tests import cautions

# The towns of plain.py have parties of every size, and each policy meets each number of seats.
ALLOWED = (
    cautions.empty_parties,
    cautions.large_parties,
    cautions.unused_seats,
    cautions.unseen_riders,
)


def pytest_itemcollected(item):
    for mark in ALLOWED:
        item.add_marker(mark)
