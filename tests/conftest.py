"""Fixtures for the whole suite, and the rule that no test may skip in CI."""

import logging
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from deploy.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("DOWNWIND_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which DOWNWIND_NO_SKIPS forbids: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep trajectories out of the user's own cache folder."""
    os.environ["DOWNWIND_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real captures and peers' results, which belong to others."""
    folder = os.environ.get("DOWNWIND_REFERENCE_DATA")
    if not folder:
        pytest.skip("DOWNWIND_REFERENCE_DATA does not name the folder of real captures")
    return Path(folder)


@pytest.fixture
def downwind(capsys):
    """Run the command line in this process; gives its ``status``, ``out`` and ``err``."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    handlers = logging.root.handlers[:]
    yield run
    logging.root.handlers[:] = handlers
