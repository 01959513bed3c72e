"""Tables as people save them: delimited text, workbooks, JSON Lines, Parquet, frames and arrays."""
