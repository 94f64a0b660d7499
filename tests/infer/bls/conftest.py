import pytest

from infer.bls import model


@pytest.fixture
def traced(monkeypatch):
    """The number of trajectories in each run of the kernel."""
    counts = []
    trace = model.trace

    def counting(recipe, first, stop):
        counts.append(stop - first)
        return trace(recipe, first, stop)

    monkeypatch.setattr(model, "trace", counting)
    return counts
