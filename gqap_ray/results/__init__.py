"""Results on disk: Parquet datasets, checkpoints and the folder lock."""
