"""The live page that a station serves.

samples -> ``Live``    -> ``Painter``  -> ``Board`` -> a stream for each browser -> ``static/``
results -> ``parts/``  -> ``Modeller`` ->

Nothing waits for a browser, and next to nothing is done while none is watching.
"""
