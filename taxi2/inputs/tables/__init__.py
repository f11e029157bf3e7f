"""Tables as people save them: any encoding, separator, packing, title and empty rows."""
