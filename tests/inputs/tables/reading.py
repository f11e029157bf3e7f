from taxi2.inputs.tables.small import open_table, read_whole


def read_table(path, *, known=(), encoding=None):
    return read_whole(open_table(path, known, encoding), known)
