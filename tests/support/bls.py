"""Work for other processes, which can only run what they can import."""

from infer import make_model


def cached_dispersion(task):
    settings, sensor, source, layer = task
    return make_model("bls", settings).dispersion([sensor], [source], layer).c_over_q.item()
