// Emission rates in the unit that the viewer has chosen.

import { decimalsFor, fixed } from "./format.js";
import { state } from "./state.js";

export const UNITS = {
  g_s: { label: "g/s", per_g_s: 1 },
  kg_h: { label: "kg/h", per_g_s: 3.6 },
  kg_d: { label: "kg/d", per_g_s: 86.4 },
  t_yr: { label: "t/yr", per_g_s: 31.536 },
  ug_m2_s: { label: "µg/m²/s", per_g_s: 1e6, isPerArea: true },
};

/** Zero if it is a point, or a total that includes one. */
function area(name) {
  const areas = state.site.sources
    .filter((source) => (name === state.site.total ? source.known_g_s === null : source.name === name))
    .map((source) => source.area_m2);
  return areas.includes(0) ? 0 : areas.reduce((sum, each) => sum + each, 0);
}

/** The chosen unit for that source. What has no area stays in g/s. */
export function unitOf(name) {
  const unit = UNITS[state.unit];
  if (!unit.isPerArea) return unit;
  return area(name) ? { label: unit.label, per_g_s: unit.per_g_s / area(name) } : UNITS.g_s;
}

export const convert = (g_s, unit) => (g_s == null ? null : g_s * unit.per_g_s);

/** A row's rate and limits, as numbers and as text with the same decimals. */
export function inUnit(row) {
  const unit = unitOf(row.source);
  const [q, low, high] = [row.q_g_s, row.q_low_g_s, row.q_high_g_s].map((x) => convert(x, unit));
  const decimals = decimalsFor(Math.max(Math.abs(q), Math.abs(high - low) / 10), 3);
  const hasLimits = low !== null && high !== null;
  return {
    q, low, high,
    label: unit.label,
    text: fixed(q, decimals),
    interval: hasLimits ? `${fixed(low, decimals)} to ${fixed(high, decimals)}` : null,
  };
}
