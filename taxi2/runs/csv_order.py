"""A new column of a CSV goes after the old ones, since a spreadsheet finds a column by its place.

These files are put together from several parts, any of which can grow. Each release adds the
columns that it brought to the end of their file's list.
"""

from collections.abc import Sequence

import polars as pl

_RELEASED = {
    "runs.csv": """
        seed status requests served service_pct delayed_pct delay_pct worst_delay_s mean_wait_s
        vht_h empty_vht_h rebalancing_vht_h paired_pct solve_ms_mean solve_ms_max solve_ms_total
        windows windows_proven worst_gap_pct unserved_patience unserved_deadline unserved_no_window
        unserved_penalty unserved_limit unserved_policy windows_unanswered unserved_max_wait
        unserved_max_detour unserved_party unserved_shift passengers_served mean_ride_s occupancy
        vkt_km empty_vkt_km windows_greedy warm_up_riders warm_up_start_s warm_up_end_s
        vehicles seats placement slack max_wait max_detour stop_time parties window notice patience
        penalty warm_up solver solver_options prune model params time_limit search_limit deadlines
        matching dispatch lookahead en_route insert candidates time_price late_penalty late_rate
        reposition reposition_wait rebalance rebalance_horizon rebalance_share rebalance_beyond
        city error
    """,
    "means.csv": """
        runs requests served passengers_served service_pct unserved_patience unserved_deadline
        unserved_no_window unserved_penalty unserved_limit unserved_policy unserved_max_wait
        unserved_max_detour unserved_party unserved_shift delayed_pct delay_pct worst_delay_s
        mean_wait_s mean_ride_s vht_h empty_vht_h rebalancing_vht_h vkt_km empty_vkt_km occupancy
        paired_pct solve_ms_mean solve_ms_max solve_ms_total windows windows_proven
        windows_unanswered windows_greedy worst_gap_pct warm_up_riders warm_up_start_s warm_up_end_s
    """,
    "riders.csv": """
        request_id origin destination earliest_departure_s latest_arrival_s direct_s decided_s
        vehicle pickup_s arrival_s unserved_reason gives_up_s known_s latest_pickup_s max_ride_s
        party own_party own_booked_s own_latest_pickup_s own_latest_arrival_s wait_s detour_s late_s
        origin_lon origin_lat destination_lon destination_lat
    """,
    "routes.csv": """
        vehicle from_node to_node depart_s arrive_s onboard rebalancing planned_s length_m
        from_lon from_lat to_lon to_lat
    """,
    "stops.csv": "vehicle node start_s end_s boarding alighting load node_lon node_lat",
}


def in_released_order(frame: pl.DataFrame, file: str, *, first: Sequence[str] = ()) -> pl.DataFrame:
    """The `first` columns, then those that the `file` was released with, then any others.

    A figure's confidence interval stays beside it.
    """
    released = (name + end for name in _RELEASED[file].split() for end in ("", "_ci95"))
    order = dict.fromkeys((*first, *released, *frame.columns))
    return frame.select(frame[name] for name in order if name in frame.columns)
