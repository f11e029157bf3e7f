"""The clock and the fleet: plans are applied and recorded here."""
