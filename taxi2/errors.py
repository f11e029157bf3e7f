"""The errors that a user can mend. The command line prints them without a traceback."""


class Taxi2Error(Exception):
    """The base of our errors. It names the file or setting at fault, the cause and the remedy."""


class InputError(Taxi2Error):
    """A file or a setting cannot be used."""


class SolverError(Taxi2Error):
    """A solver is missing, crashed, refused its licence or gave a wrong answer."""


class Taxi2Warning(UserWarning):
    """The run goes ahead, but its settings may not do what was meant."""


class PlanError(InputError):
    """A plan of one's own cannot be driven. The simulation stays as it was."""
