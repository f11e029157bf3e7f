"""Tables as people save them: any encoding, separator, packing, title and empty rows."""

from taxi2.city.tables.numbers import numbers
from taxi2.city.tables.small import read_table, require_columns

__all__ = ["numbers", "read_table", "require_columns"]
