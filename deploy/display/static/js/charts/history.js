// The chosen source's rate over time, within its interval. Invalid rates are grey, and set no scale.

import { $, colour, fill, html } from "../dom.js";
import { significant } from "../format.js";
import { entry, watch } from "../state.js";
import { convert, unitOf } from "../units.js";
import { chart, dots, figure, line } from "./chart.js";

export function showHistory(site) {
  const sought = site.sources.filter((source) => source.known_g_s === null);
  if (sought.length < 2) $("#rates").append($("#history")); // where a list of sources would be
  const isSparse = (plot) => plot.data[0].length < plot.width / 8;
  const edge = line("accent", { width: 0 });
  const invalid = dots("soft", 5, { auto: false });
  const plot = chart($("#history .plot"), {
    series: [edge, { ...edge }, line("accent", {
      width: 2.25,
      points: {
        show: isSparse,
        filter: (_, series, isShown) => (isShown ? null : isolated(plot.data[series])),
        size: 6,
        width: 0,
        fill: () => colour("accent"),
      },
    }), invalid],
    bands: [{ series: [1, 2], fill: () => colour("accent-wash") }],
    scales: {
      x: { range: (self) => padded(self.data[0], site.period_s) },
      y: { range: (self, least, most) => span(least, most, self.data[4]) },
    },
  });
  const empty = $("#history .plot").appendChild(html("p.empty", "No rates yet"));
  watch(["history", "unit", "chosen"], ({ history, chosen }) => {
    const hasRates = (source) => entry(history, source.name)?.some((row) => row[4]);
    const name = chosen ?? site.total ?? (sought.find(hasRates) ?? sought[0])?.name;
    const [rows, unit] = [entry(history, name) ?? [], unitOf(name)];
    const column = (at, isValid) =>
      rows.map((row) => (Boolean(row[4]) === isValid ? convert(row[at], unit) : null));
    $("#history h2").textContent = `History of ${name === site.total ? "the total" : name ?? "the rate"}, ${unit.label}`;
    empty.hidden = rows.some((row) => row[1] !== null);
    fill($("#history .figures"), summary(site, column(1, true)));
    plot.setData([rows.map((row) => row[0]), column(3, true), column(2, true), column(1, true), column(1, false)]);
  });
}

/** The indices of values with no neighbour, which a line alone would not show. */
const isolated = (values) =>
  [...values.keys()].filter((at) => values[at] !== null && values[at - 1] == null && values[at + 1] == null);

function padded(times, period_s) {
  if (!times.length) return [null, null];
  const last = times.at(-1);
  const length = Math.max(last - times[0], 3 * period_s);
  return [last - 1.025 * length, last + 0.025 * length];
}

function span(least, most, invalid) {
  const values = least === null ? invalid.filter((value) => value !== null) : [least, most];
  if (!values.length) return [null, null];
  return [1.08 * Math.min(0, ...values), 1.08 * Math.max(0, ...values) || 1];
}

function summary(site, rates) {
  const valid = rates.filter((rate) => rate !== null);
  if (!rates.length) return null;
  if (site.has_survey) return html("p.figure", html("small", "After each stop"));
  if (!valid.length) return html("p.figure", html("small", "No valid period"));
  const mean = valid.reduce((sum, rate) => sum + rate) / valid.length;
  return figure(significant(mean), `mean; ${valid.length} of ${rates.length} valid`);
}
