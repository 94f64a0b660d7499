// The van's track, coloured by concentration. Where it crosses itself, the higher reading is on top.

import { $, fill, html } from "../dom.js";
import { significant } from "../format.js";
import { watch } from "../state.js";
import { place } from "./place.js";

const LEVELS = 6;
const LEAST_RANGE = 0.05; // of the lowest reading, so that noise is not painted as a plume
const JUMP_M = 150; // a longer step is a gap in the fixes, not a road

export function showTrack(map) {
  const lines = Array.from({ length: LEVELS }, (_, level) =>
    L.polyline([], { pane: "track", className: `track level-${level}`, interactive: false }).addTo(map));
  const key = $("#legend").appendChild(html("p"));
  watch(["track"], ({ track }) => {
    const [least, most] = limits(track);
    const level = (ppm) => Math.min(LEVELS - 1, Math.floor(LEVELS * Math.sqrt(Math.max(0, ppm - least) / (most - least))));
    const runs = runsByLevel(track, (ppm) => (ppm === null ? 0 : level(ppm)));
    lines.forEach((line, index) => line.setLatLngs(runs[index]));
    key.hidden = least === undefined;
    fill(key, significant(least), html("i.levels"), `${significant(most)} ppm`);
  });
}

function limits(track) {
  const sorted = Float64Array.from(track.map((row) => row[2]).filter((ppm) => ppm !== null)).sort();
  if (!sorted.length) return [];
  const [least, most] = [0.05, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
  return [least, Math.max(most, least + (LEAST_RANGE * Math.abs(least) || 1e-3))];
}

function runsByLevel(track, levelOf) {
  const runs = Array.from({ length: LEVELS }, () => []);
  let open = null;
  for (let at = 1; at < track.length; at++) {
    const [from, to] = [track[at - 1], track[at]];
    const level = Math.hypot(to[0] - from[0], to[1] - from[1]) > JUMP_M ? null : levelOf(to[2]);
    if (level !== null && level !== open) runs[level].push([place(from)]);
    if (level !== null) runs[level].at(-1).push(place(to));
    open = level;
  }
  return runs;
}
