"""Under --insert, a vehicle takes new riders among the stops that it already has."""
