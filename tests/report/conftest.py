import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from taxi2.city.fleet import Fleet
from taxi2.inputs.load import Source
from taxi2.report.writing import write_report
from tests.check.services import with_terms
from tests.report.samples import MARKUP, bent
from tests.runs.towns import grid_town, quick_run


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """A run with every kind of drive and rider, in which all names look like markup."""
    town = grid_town()
    network = bent(town.network)
    city = replace(
        town,
        network=replace(network, node_ids=MARKUP + network.node_ids),
        riders=replace(
            town.riders,
            ids="=" + town.riders.ids + MARKUP,
            clock_start="2015-12-01T08:00:00",
            notes=(MARKUP,),
        ),
        fleet=Fleet(pl.Series([f"{MARKUP}{n}" for n in range(16)]), np.arange(16) * 9),
        sources=(Source("trips", f"{MARKUP}\udcff.csv", "0" * 64),),
        description=MARKUP,
    )
    policy = {"dispatch": "lazy", "lookahead": 60, "en_route": True, "rebalance": True}
    out = tmp_path_factory.mktemp("report") / "<b> it's $(a) run"
    finished = quick_run(city, out, patience=90, rebalance_beyond=10, **policy)
    assert finished.summary.served < finished.summary.requests
    assert finished.summary.rebalancing_vht_h > 0
    assert finished.assignments["en_route"].any()
    return finished


@pytest.fixture(scope="session")
def pooled(tmp_path_factory):
    """Parties in up to eight seats, stops, shifts, changing speeds, and no latest arrival."""
    city = with_terms(grid_town(), 2)
    city = replace(
        city, riders=replace(city.riders, latest_arrival_s=None, party=2 ** (np.arange(120) % 4))
    )
    rules = {"seats": 8, "parties": True, "stop_time": 15, "slack": "none", "max_wait": 300}
    finished = quick_run(city, tmp_path_factory.mktemp("pool"), insert=True, warm_up=100, **rules)
    assert finished.legs["onboard"].max() == 8
    return finished


@pytest.fixture(scope="session")
def report(run):
    return write_report(run)


@pytest.fixture(scope="session")
def pooled_report(pooled):
    return write_report(pooled)


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if found is None:
        pytest.skip("there is no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if that logs anything or asks for anything but itself."""
    page, complaints = browser.new_page(), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))

    def note(request):
        if not request.url.startswith("data:") and not request.is_navigation_request():
            complaints.append(request.url)

    def visit(path):
        page.goto(path.as_uri())
        page.locator("#status").wait_for(state="hidden")
        return page

    page.on("request", note)
    yield visit
    page.close()
    assert complaints == []
