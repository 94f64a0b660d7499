// The wind's speed as a line, and its direction as dots.

import { $, colour, fill } from "../dom.js";
import { bearing, compassPoint, direction, fixed } from "../format.js";
import { state, watch, WIND } from "../state.js";
import { chart, columns, dots, figure, line, liveSpan, valueAxis } from "./chart.js";

const MEAN_S = 3; // that of a gust
const speed = ([, east, north]) => Math.hypot(east, north);
const from = ([, east, north]) => bearing(-east, -north);

/** The mean of the trace's last seconds, or null. */
export function recentWind(traces, seconds) {
  const rows = traces[WIND] ?? [];
  const recent = rows.filter(([time]) => time > rows.at(-1)[0] - seconds);
  if (!recent.length) return null;
  const mean = [0, 1, 2].map((at) => recent.reduce((sum, row) => sum + row[at], 0) / recent.length);
  return { speed: speed(mean), from: from(mean) };
}

export function showWind(site) {
  let middle = 180; // the direction's axis is centred on the mean, so that north is no edge
  const unwrapped = (row) => middle + ((from(row) - middle + 540) % 360) - 180;
  const plot = chart($("#wind .plot"), {
    series: [dots("footprint", 2.5, { scale: "from" }), line("accent", { width: 1.25 })],
    scales: {
      x: { range: () => liveSpan(state) },
      y: { range: (_, least, most) => [0, Math.max(1, 1.9 * most)] },
      from: { range: () => [middle - 225, middle + 95] },
    },
    axes: [
      valueAxis({ stroke: () => colour("accent") }),
      valueAxis({
        scale: "from",
        side: 1,
        stroke: () => colour("footprint"),
        grid: { show: false },
        splits: () => [-180, -90, 0, 90].map((turn) => middle + turn),
        values: (_, splits) => splits.map((degrees) => compassPoint((degrees + 360) % 360)),
      }),
    ],
  });
  watch(["now"], ({ traces, readings }) => {
    const wind = recentWind(traces, MEAN_S);
    middle = 45 * Math.round((recentWind(traces, site.window_s)?.from ?? 180) / 45);
    $("#wind").classList.toggle("stale", readings[WIND].stale);
    const unit = wind ? `m/s from ${direction(wind.from)}` : "m/s";
    fill($("#wind .figures"), figure(fixed(wind?.speed, 1), unit, readings[WIND]));
    plot.setData(columns(traces[WIND] ?? [], [unwrapped, speed]));
  });
}
