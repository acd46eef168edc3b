"""The replication of the paper: its figures, their data, and one page that holds them all."""
