// A uPlot that fills its box and follows the theme, and the figures that stand above it.

import { colour, html } from "../dom.js";
import { day, decimalsFor, duration, fixed, minute, second } from "../format.js";
import { state, watch } from "../state.js";

const DAY_S = 86400;

function axis(options) {
  return {
    stroke: () => colour("soft"),
    font: `12px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: () => colour("faint"), width: 1 },
    ticks: { show: false },
    gap: 4,
    ...options,
  };
}

function timeLabels(plot, times, index, space, step_s) {
  if (step_s >= DAY_S) return times.map(day);
  return times.map((time) => {
    if (step_s < 60) return second(time);
    return minute(time) === "00:00" ? day(time) : minute(time);
  });
}

export const valueAxis = (options) =>
  axis({
    space: 24,
    size: (plot, labels) => 10 + 7 * Math.max(2, ...(labels ?? []).map((label) => label.length)),
    values: (plot, values, index, space, step) =>
      values.map((value) => fixed(value, decimalsFor(step, Number(step.toPrecision(1)) === step ? 1 : 2))),
    ...options,
  });

export const line = (name, options) =>
  ({ stroke: () => colour(name), width: 1.75, points: { show: false }, ...options });

export const dots = (name, size, options) =>
  line(name, {
    paths: () => null,
    points: { show: true, size, width: 0, fill: () => colour(name) },
    ...options,
  });

/** The series and axes are those besides time's. */
export function chart(box, { series, axes = [valueAxis()], ...options }) {
  const size = () => ({ width: box.clientWidth, height: box.clientHeight });
  const plot = new uPlot({
    ...size(),
    legend: { show: false },
    cursor: { show: false },
    padding: [8, axes.length > 1 ? 0 : 14, 0, 0],
    series: [{}, ...series],
    axes: [axis({ size: 22, space: 62, values: timeLabels }), ...axes],
    ...options,
  }, [[], ...series.map(() => [])], box);
  new ResizeObserver(() => plot.setSize(size())).observe(box);
  watch(["theme"], () => requestAnimationFrame(() => plot.redraw(false, true)));
  return plot;
}

/** The window that ends now. It moves on when samples stop, so that a gap shows. */
export const liveSpan = ({ now, site }) => [now.time_s - site.window_s, now.time_s];

/** Columns from rows of time and values, with a break wherever the samples paused. */
export function columns(rows, values) {
  const pauses = rows.slice(1).map((row, index) => row[0] - rows[index][0]).sort((a, b) => a - b);
  const longest = Math.max(5, state.now.speed, 3 * (pauses[pauses.length >> 1] ?? 0));
  const broken = rows.flatMap((row, index) =>
    (index && row[0] - rows[index - 1][0] > longest ? [[row[0] - 1], row] : [row]));
  return [
    broken.map((row) => row[0]),
    ...values.map((value) => broken.map((row) => (row.length > 1 ? value(row) : null))),
  ];
}

export function figure(value, unit, reading) {
  const isStale = reading?.stale && reading.silent_s !== null;
  return html(reading?.stale ? "p.figure.stale" : "p.figure",
    html("b", value), html("small", unit), isStale && html("span.silence", `${duration(reading.silent_s)} ago`));
}
