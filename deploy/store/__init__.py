"""Results on disk: the station's own, sets made by ``process``, and a subscriber's log."""
