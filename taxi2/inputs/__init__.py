"""Files in, a city out: the readers of networks, trips, fleets and speeds, and downloads."""
