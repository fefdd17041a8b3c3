"""config → one row per replication, method and δ → summary."""
