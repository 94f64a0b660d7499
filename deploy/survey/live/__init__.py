"""A survey in the station. Everything that it stores follows from the raw archive alone.

updates -> ``Surveyor`` (``HaltFinder``, ``Gauge``, ``Ledger``) -> checkpoints -> ``Bookkeeper``
"""
