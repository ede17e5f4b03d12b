"""The Case, its checks, its outages and its Parquet store."""
