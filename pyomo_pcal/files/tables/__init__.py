"""Tables as people save them: CSV, TSV, Parquet, and pandas or polars frames."""
