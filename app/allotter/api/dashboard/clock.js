// A horizon's progress, from 0 to 1, in the words of its clock.

import * as format from "./format.js";

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

/**
 * `tick` labels an axis, `moment` heads a tooltip, and `when` ends a sentence. `points` holds the
 * progress of each point of the history.
 */
export function clockOf({ horizon, history }) {
  if (!history.now) return { ...horizonClock(horizon), points: history.progress };
  // A tenant that never ends is drawn over the time that its history covers.
  const now = Date.parse(history.now);
  const starts = Math.min(Date.parse(history.at[0] ?? history.now), now - 1000);
  return {
    ...wallClock(starts, now),
    endless: true,
    position: `since ${format.dayAndMinute(Date.parse(horizon.starts_at))}`,
    points: progressIn(history, starts, now, 1),
  };
}

/** The same for a resource's own window. Points outside it have a progress below 0 or above 1. */
export function windowClock(span, history) {
  const [starts, ends] = [span.starts_at, span.ends_at].map(Date.parse);
  return { ...wallClock(starts, ends), points: progressIn(history, starts, ends, span.progress) };
}

function progressIn(history, starts, ends, present) {
  return history.at.map((at) => (at ? (Date.parse(at) - starts) / (ends - starts) : present));
}

function horizonClock(horizon) {
  if (horizon.clock === "arrivals") {
    return {
      position: `${format.count(horizon.progress * horizon.arrivals)} of ${format.count(horizon.arrivals)} arrivals`,
      tick: (progress) =>
        (horizon.arrivals < 10_000 ? format.count : format.short)(progress * horizon.arrivals),
      moment: (progress) => `After ${format.count(progress * horizon.arrivals)} arrivals`,
      when: (progress) => `at ${format.percent(progress)}`,
    };
  }
  if (horizon.clock === "periods") {
    const { periods } = horizon;
    const period = (progress) => Math.min(periods, 1 + Math.floor(progress * periods + 1e-6));
    return {
      position: `period ${format.count(horizon.period)} of ${format.count(periods)}`,
      tick: (progress) => format.short(Math.round(10 * progress * periods) / 10),
      moment: (progress) => `Period ${format.count(period(progress))}`,
      when: (progress) => `in period ${format.count(period(progress))}`,
    };
  }
  return wallClock(Date.parse(horizon.starts_at), Date.parse(horizon.ends_at));
}

function wallClock(starts, ends) {
  const length = ends - starts;
  const time = (progress) => starts + progress * length;
  const long = length > 1.1 * DAY;
  const hour = length < 10 * MINUTE ? format.second : format.minute;
  const shortTick = long ? format.weekday : hour;
  return {
    position: `${format.dayAndMinute(time(0))} to ${format.dayAndMinute(time(1))}`,
    tick: (progress) => (length > 4 * DAY ? format.day : shortTick)(time(progress)),
    moment: (progress) => (long ? format.dayAndMinute : hour)(time(progress)),
    when: (progress) => (long ? `on ${format.day(time(progress))}` : `at ${hour(time(progress))}`),
  };
}

/** The path from `start` to `end`, both `[progress, value]`, as the forecast traffic bends it. */
export function alongPace(pace, start, end) {
  const shareAt = (progress) => {
    const next = pace.progress.findIndex((each) => each > progress);
    if (next <= 0) return next === 0 ? 0 : 1;
    const within =
      (progress - pace.progress[next - 1]) / (pace.progress[next] - pace.progress[next - 1]);
    return pace.share[next - 1] + within * (pace.share[next] - pace.share[next - 1]);
  };
  const [first, last] = [shareAt(start[0]), shareAt(end[0])];
  const between = pace.progress.filter((each) => last > first && each > start[0] && each < end[0]);
  const valueAt = (at) => start[1] + ((end[1] - start[1]) * (shareAt(at) - first)) / (last - first);
  return [start, ...between.map((at) => [at, valueAt(at)]), end];
}
