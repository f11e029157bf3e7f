"""Where idle vehicles go. In the paper they stay parked."""
