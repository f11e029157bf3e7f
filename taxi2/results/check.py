"""`check_run`, under the path that the first release documented."""

from taxi2.check.run import check_run

__all__ = ["check_run"]
