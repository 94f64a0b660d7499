// Links to the station's tables.

import { $, fill, html } from "../dom.js";

export function showDownloads(site) {
  const tables = [
    ...(site.has_survey ? [["survey", "Survey fits"], ["stops", "Stops"]] : []),
    ...(site.sensors.length ? [["emission", "Emission rates"], ["concentration", "Concentrations"]] : []),
    ["turbulence", "Turbulence"],
  ];
  fill($("#downloads p"), tables.map(([name, text]) =>
    html("a.button", { href: `download/${name}.csv`, download: "" }, text)));
}
