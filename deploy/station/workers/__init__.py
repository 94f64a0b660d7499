"""The station's threads. Each hands on through a queue, and none waits for a later one.

ports -> ``Recorder`` -> ``Processor`` -> ``Inferrer`` -> store
                                       -> a ``Host`` for each attachment
"""
