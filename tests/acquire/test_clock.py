import time
from types import SimpleNamespace

import pytest

from acquire import clock
from acquire.clock import ScaledClock, SystemClock


def test_the_offset_holds_still_until_the_system_clock_is_stepped(monkeypatch):
    state = SimpleNamespace(now_ns=0, step_ns=0)

    def monotonic_ns():
        state.now_ns += 7_000_000  # every reading is held up, as on a busy computer
        return state.now_ns

    fake = SimpleNamespace(
        monotonic_ns=monotonic_ns, time_ns=lambda: monotonic_ns() + state.step_ns
    )
    monkeypatch.setattr(clock, "time", fake)
    system, offsets = SystemClock(), []
    for state.step_ns in (10**18, 10**18, 10**18, 10**18 - 3600 * 10**9):
        stamp = system.now()
        offsets.append(stamp.time_us - stamp.monotonic_us)
    assert offsets[0] == offsets[1] == offsets[2] == offsets[3] + 3600 * 10**6


def test_the_system_clock_tells_utc():
    before_s = time.time()
    stamp = SystemClock().now()
    assert before_s - 1 < stamp.time_us / 1e6 < time.time() + 1
    assert stamp.boot_id


def test_a_scaled_clock(monkeypatch):
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: 12.5))
    assert ScaledClock(1000, 60, origin_s=10).now().time_us == pytest.approx(1150e6)
