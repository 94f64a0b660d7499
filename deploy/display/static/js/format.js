// Numbers, times and directions as people read them.

const MISSING = "–";
const POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split(" ");
const THIN_SPACE = "\u202f";

export function fixed(value, decimals = 0) {
  if (value == null) return MISSING;
  const [whole, fraction] = Math.abs(value).toFixed(decimals).split(".");
  const grouped = whole.length > 4 ? whole.replace(/\B(?=(\d{3})+$)/g, THIN_SPACE) : whole;
  const sign = Number(value.toFixed(decimals)) < 0 ? "−" : "";
  return sign + grouped + (fraction ? `.${fraction}` : "");
}

/** The decimals that show so many significant digits of a number of that size. */
export const decimalsFor = (size, digits) =>
  size ? Math.min(9, Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(size))))) : 0;

export const significant = (value, digits = 3) => fixed(value, decimalsFor(value, digits));

export const ppm = (value) => significant(value, 4);

/** CH4 as CH₄. A gas that is not named by a formula is left alone. */
export const formula = (gas) =>
  (/^([A-Z][a-z]?\d*)+$/.test(gas) ? gas.replace(/\d/g, (digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]) : gas);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const distance = (metres) =>
  metres < 995 ? `${Math.round(metres / 10) * 10} m` : `${fixed(metres / 1000, 1)} km`;

/** Clockwise from north, of a vector's direction. */
export const bearing = (east, north) => ((Math.atan2(east, north) * 180) / Math.PI + 360) % 360;

export const compassPoint = (degrees) => POINTS[Math.round(degrees / 22.5) % 16];

export const direction = (degrees) =>
  degrees == null ? MISSING : `${compassPoint(degrees)} ${Math.round(degrees) % 360}°`;

export function stopwatch(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

function timeFormat(options) {
  const format = new Intl.DateTimeFormat("en-GB", options);
  return (time_s) => format.format(time_s * 1000);
}

// In the browser's time zone, which the clock names.
const HOURS = { hour: "2-digit", minute: "2-digit" };
export const minute = timeFormat(HOURS);
export const second = timeFormat({ ...HOURS, second: "2-digit" });
export const day = timeFormat({ day: "numeric", month: "short" });
export const clock = timeFormat({ ...HOURS, second: "2-digit", timeZoneName: "short" });
