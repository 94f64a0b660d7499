"""From a sample on a serial line to the screen, and what the display costs the station.

    python -m benchmarks.display

A simulated analyser writes the time of each sample as its concentration. Chromium notes, once the
frame that shows a reading has been drawn, what the time is then.
"""

import logging
import socket
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from deploy.display.web.events import MAX_STREAMS
from tests.support.browser import TABLET, chromium, opened
from tests.support.display import display_site, running
from tests.support.station import SONIC, make_devices

SPELL_S = 30.0
CYCLE_S = 90.0
"""The concentration runs from 1 to 10 ppm in this time, so its last digit is 10 ms."""
ANALYSER = """
[[sensor]]
name = "inlet"
instrument = "analyser"
point = [85, 20]
height_m = 1.0

[[instrument]]
name = "analyser"
driver = "picarro"
port = "{folder}/analyser"
mode = "stream"
rate_hz = 2.3
fields = ["CO2", "CH4", "H2O"]
conc_field = "CH4"
"""
NOTE_FRAMES = """() => {
  window.shown = [];
  const figures = document.querySelector("#concentration .figures");
  let last = figures.querySelector("b").textContent;
  new MutationObserver(() => {
    const text = figures.querySelector("b").textContent;
    const note = () => shown.push([Number(text), Date.now()]);
    if (text !== last) requestAnimationFrame(() => setTimeout(note));
    last = text;
  }).observe(figures, { childList: true });
}"""


def spell():
    """The share of one core that this process takes: the station, and the simulator too."""
    began_s = time.process_time()
    time.sleep(SPELL_S)
    return (time.process_time() - began_s) / SPELL_S


def watched(label, page, station):
    page.evaluate("shown = []")
    share = spell()
    conc_ppm, drawn_ms = np.array(page.evaluate("shown")).T
    drawn_s = drawn_ms / 1000 + station.clock.now().time_us / 1e6 - time.time()
    delays_s = (drawn_s - 10 * (conc_ppm - 1)) % CYCLE_S
    median, most = np.median(delays_s), delays_s.max()
    print(f"{label:<28}{share:>6.1%}{len(delays_s):>10}{median:>10.2f}{most:>9.2f}")


def stuck_browser(port):
    stuck = socket.socket()
    stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    stuck.connect(("127.0.0.1", port))
    stuck.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
    return stuck


def main():
    logging.disable(logging.WARNING)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        site = display_site(folder, SONIC, ANALYSER, period="15min")
        devices = make_devices(site, analyser=lambda t: {"conc_ppm": 1 + t % CYCLE_S / 10})
        farm = stack.enter_context(running(site, devices))
        time.sleep(5)
        print(f"{'browsers':<28}{'CPU':>6}{'readings':>10}{'median s':>10}{'worst s':>9}")
        print(f"{'none':<28}{spell():>6.1%}")
        page = stack.enter_context(opened(stack.enter_context(chromium()), farm.url, TABLET))
        page.wait_for_selector(".footprint")
        page.evaluate(NOTE_FRAMES)
        watched("one", page, farm.station)
        for _ in range(MAX_STREAMS - 1):
            stack.enter_context(stuck_browser(farm.port))
        watched(f"one, and {MAX_STREAMS - 1} that are stuck", page, farm.station)
        lost = sum(each.lost + each.bad_frames for each in farm.station.health().instruments)
        print(f"samples lost: {lost}")


if __name__ == "__main__":
    main()
