"""Which ways the streets of an undirected graph may be driven."""

import polars as pl


def directed_edges(edges: pl.DataFrame, *, undirected: pl.Expr) -> pl.DataFrame:
    """Edges with `from` and `to` as driven, from text columns `u`, `v`, `from`, `to`, `oneway`.

    When OSMnx makes a graph undirected, `u` and `v` lose their order, and it keeps the direction
    of travel in `from` and `to`. A street that is not marked one-way is driven both ways.
    """
    u, v = pl.col("u"), pl.col("v")
    backwards = (undirected & (pl.col("from") == v) & (pl.col("to") == u)).fill_null(False)
    one_way = pl.col("oneway").str.contains(r"(?i)\b(true|yes|1)\b").fill_null(False)
    forth = edges.with_columns(
        pl.when(backwards).then(v).otherwise(u).alias("from"),
        pl.when(backwards).then(u).otherwise(v).alias("to"),
    )
    back = forth.filter(undirected & ~one_way).with_columns(
        pl.col("to").alias("from"), pl.col("from").alias("to")
    )
    return pl.concat([forth, back])
