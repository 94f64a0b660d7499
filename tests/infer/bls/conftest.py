import pytest

from infer.bls.trajectories.catalog import Recipe


@pytest.fixture
def traced(monkeypatch):
    """The number of trajectories in each run of the kernel."""
    counts = []
    trace = Recipe.trace

    def counting(recipe, first, stop):
        counts.append(stop - first)
        return trace(recipe, first, stop)

    monkeypatch.setattr(Recipe, "trace", counting)
    return counts
