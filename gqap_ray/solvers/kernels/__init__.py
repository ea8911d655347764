"""The compiled parts of the peers."""
