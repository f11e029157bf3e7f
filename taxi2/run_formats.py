"""What each format of run folder has or lacks. All other code asks by name, never by number.

A run goes on, is exported and is checked under the rules of the format that began it. For a new
format, add a field for each difference, whose default is the new way, and turn it off in the format
before. The older ones inherit that. docs/upgrading.md says what each means to a user.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class RunFormat:
    """What a run of one format stores, and the rules that it keeps. The defaults are today's."""

    version: int
    # Each window has a file in proofs/.
    has_proofs: bool = True
    # plans.parquet has each decision's routes. Without it they follow from the assignments.
    has_plans: bool = True
    # The run has stops.parquet.
    has_stops: bool = True
    # The tables have riders' limits and parties, and vehicles' seats and shifts, and the run reads
    # them from the user's files. Without them, the only limit is the slack's latest arrival.
    has_terms: bool = True
    # A leg has `planned_s`, the moment whose travel times it takes.
    has_planned_times: bool = True
    # A leg has `length_m`, if the network has lengths.
    has_lengths: bool = True
    # A rider can be unserved for any reason, and not only for patience or the deadline.
    has_all_reasons: bool = True
    # Lazy dispatch makes a trip final in its rider's last window, so that the rider is not lost.
    final_in_last_window: bool = True
    # Vehicles are placed by a draw of their own, and not by that of the generated riders' origins.
    draws_fleet_apart: bool = True
    # Windows are pruned for a user's model too. Otherwise a model means `--prune none`.
    prunes_own_models: bool = True
    # A rider who meets no vehicle on duty is unserved for `shift`, and not for running out of time.
    blames_shifts: bool = True
    # The run reads the riders' `LATER_TERMS` from the trips.
    has_later_terms: bool = True
    # A window knows of later time. A tick can have several, a rider's last one counts for more,
    # and under --insert bookings are promised and legs take the speeds of when they start.
    looks_ahead: bool = True
    # `--preset pool` means `--anticipate`, and not `--reposition 1`.
    pool_anticipates: bool = True


_FORMAT_4 = RunFormat(version=4)
_FORMAT_3 = replace(
    _FORMAT_4,
    version=3,
    blames_shifts=False,
    has_later_terms=False,
    looks_ahead=False,
    pool_anticipates=False,
)
_FORMAT_2 = replace(_FORMAT_3, version=2, has_proofs=False)
_FORMAT_1 = replace(
    _FORMAT_2,
    version=1,
    has_plans=False,
    has_stops=False,
    has_terms=False,
    has_planned_times=False,
    has_lengths=False,
    has_all_reasons=False,
    final_in_last_window=False,
    draws_fleet_apart=False,
    prunes_own_models=False,
)

RUN_FORMATS = {each.version: each for each in (_FORMAT_1, _FORMAT_2, _FORMAT_3, _FORMAT_4)}
# The one that new runs are written in.
FORMAT_VERSION = max(RUN_FORMATS)
