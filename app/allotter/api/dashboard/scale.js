// Axes that end on round numbers.

/** A range that holds 0 and all `values`, with about `steps` gaps between its ticks. */
export function roundScale(values, steps) {
  const least = Math.min(0, ...values);
  const most = Math.max(0, ...values);
  if (least === most) return scaleOf([0]);
  const rough = (most - least) / steps;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((each) => each * power >= rough * (1 - 1e-9));
  const first = Math.floor(least / step + 1e-9);
  const last = Math.max(first + 1, Math.ceil(most / step - 1e-9));
  return scaleOf(Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step));
}

/** `share(value)` runs from 0 at the first tick to 1 at the last. */
export function scaleOf(ticks) {
  const span = ticks.at(-1) - ticks[0] || 1;
  return { ticks, share: (value) => (value - ticks[0]) / span };
}
