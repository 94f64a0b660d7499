"""The raw archive: every byte that arrived, with its time, in checksummed frames."""
