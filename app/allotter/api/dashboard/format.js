// Numbers and times as people read them.

const formatter = (options) => new Intl.NumberFormat("en-US", options).format;
const whole = formatter({ maximumFractionDigits: 0 });
const fourDigits = formatter({ maximumSignificantDigits: 4 });
const threeDigits = formatter({ maximumSignificantDigits: 3 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const longCompact = formatter({ notation: "compact", maximumSignificantDigits: 5 });
const scientific = formatter({ notation: "scientific", maximumSignificantDigits: 2 });
const minus = (text) => text.replace(/^-0$/, "0").replace(/^-/, "−");

export const count = (number) => minus(whole(number));

/** Three digits, for axes and small boxes. */
export function short(number) {
  const size = Math.abs(number);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return minus(scientific(number)).toLowerCase();
  return minus(size >= 1000 ? compact(number) : threeDigits(number));
}

/** An amount or a reward, in a unit that we do not know: at least four digits. */
export function amount(number) {
  const size = Math.abs(number);
  if (size >= 1e15 || size < 1e-4) return short(number);
  if (size >= 1e9) return minus(longCompact(number));
  return minus(size >= 1000 ? whole(number) : fourDigits(number));
}

/** A gain or a loss, with its sign. */
export const signed = (number, write = amount) => `${number > 0 ? "+" : ""}${write(number)}`;

/** 0% and 100% are kept for none and all. */
export function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  if (share >= 0.995 && share < 1) return ">99%";
  return `${count(100 * share)}%`;
}

/** An estimate and its margin: two digits of the larger, and at least one of the margin. */
export function interval(estimate, margin) {
  if (!margin) return short(estimate);
  const larger = Math.max(margin, Math.abs(estimate));
  const decimals = Math.max(0, -Math.floor(Math.log10(Math.min(margin, larger / 10))));
  if (decimals > 4 || larger >= 1000) {
    return `${short(estimate)} ± ${short(Number(margin.toPrecision(2)))}`;
  }
  const fixed = (number) => minus(Number(number.toFixed(decimals)).toFixed(decimals));
  return `${fixed(estimate)} ± ${fixed(margin)}`;
}

const dates = (options) => new Intl.DateTimeFormat("en-GB", options).format;
const HOUR = { hour: "2-digit", minute: "2-digit" };
const DAY = { day: "numeric", month: "short" };

// Each takes milliseconds since 1970, and writes them in the browser's time zone.
export const second = dates({ ...HOUR, second: "2-digit" });
export const minute = dates(HOUR);
export const day = dates(DAY);
export const weekday = dates({ weekday: "short", ...HOUR });
export const dayAndMinute = dates({ ...DAY, ...HOUR });

/** Seconds, in the largest unit of which there are at least two. */
export function duration(seconds) {
  const units = { days: 86_400, hours: 3600, minutes: 60 };
  const [unit, size] = Object.entries(units).find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${short(Number((seconds / size).toPrecision(2)))} ${unit}`;
}

/** An ISO time or null, to the second if it is today. */
export function lastCall(time) {
  if (!time) return "none yet";
  const at = new Date(time);
  return (at.toDateString() === new Date().toDateString() ? second : dayAndMinute)(at);
}
