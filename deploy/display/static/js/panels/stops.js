// The survey's stops, newest first.

import { $, cells, fill, html, reasons, table } from "../dom.js";
import { direction, fixed, minute, ppm, stopwatch } from "../format.js";
import { watch } from "../state.js";
import { excludeButton } from "./writes.js";

export function showStops() {
  watch(["survey", "rates"], ({ survey, rates }) => {
    const models = [rates.model, ...(rates.rows[0]?.compared ?? []).map((other) => other.model)];
    const headings = [
      "Stop", "From", "Length", "Measured, ppm", ...models.map((model) => `${model || "Modelled"}, ppm`),
      "Wind", "u*, m/s", "In the fit", "",
    ];
    $("#stops").hidden = !survey.stops.length;
    fill($("#stops .table"), table(headings, survey.stops.map((stop) => row(stop, models)).reverse()));
  });
}

export function standing(stop) {
  if (stop.excluded) return "Excluded";
  return stop.used ? "Used" : "Not used";
}

const row = (stop, models) =>
  html(stop.used ? "tr" : "tr.left-out", cells(
    html("b", stop.number),
    minute(stop.start_s),
    stopwatch(stop.end_s - stop.start_s),
    ppm(stop.conc_ppm),
    ...models.map((model) => ppm(stop.modelled_ppm[model])),
    direction(stop.wind_dir_deg),
    fixed(stop.ustar_m_s, 2),
    [standing(stop), reasons(stop.reasons)],
    excludeButton(stop)));
