// Will each resource last, and what is another unit worth? One card for each.

import { Chart } from "./chart.js";
import { alongPace, windowClock } from "./clock.js";
import { List, element, named, setName, setText } from "./dom.js";
import * as format from "./format.js";
import { Pager } from "./pager.js";
import { roundScale, scaleOf } from "./scale.js";

const PAGE = 20;
const MOST_ROOMY = 6;
// The first prices rest on a handful of rewards, and must not set the axis for good.
const UNSETTLED = 0.1;
const ON_PACE = 0.02; // of the capacity, to either side
const FAR_AHEAD = 0.15;

/** A resource over its own window, or else the horizon. `points` are positions in the history. */
function viewOf(name, resource, { history, horizon }, horizonClock) {
  const series = history.resources[name];
  const clock = resource.window ? windowClock(resource.window, history) : horizonClock;
  const status = resource.window?.status;
  const points = clock.points.flatMap((at, k) => (at >= 0 && at <= 1 ? [k] : []));
  return {
    name,
    resource,
    series,
    clock,
    points,
    pace: series.pace ?? history.pace,
    over: status === "over" || horizon.status === "horizon_over",
    waiting: status === "not_started",
  };
}

function outlookOf({ resource, over, waiting, clock }) {
  const at = resource.runs_out_at;
  if (waiting) return `Starts ${format.dayAndMinute(Date.parse(resource.window.starts_at))}`;
  if (resource.sold_out) return at === null ? "Sold out" : `Ran out ${clock.when(at)}`;
  if (over) return `${format.short(resource.remaining)} left over`;
  if (at !== null && at < 1 - ON_PACE) return `Runs out ${clock.when(at)}`;
  const spare = resource.projected_leftover;
  if (spare > 0.001 * resource.capacity) return `Lasts, ${format.short(spare)} to spare`;
  return resource.ahead_of_pace > FAR_AHEAD ? "Far ahead of pace" : "Lasts to the end";
}

function paceOf({ resource: { used, capacity, ahead_of_pace: ahead }, over, waiting }) {
  if (waiting || !capacity) return "";
  const share = `${format.percent(used / capacity)} used`;
  if (over) return share;
  if (Math.abs(ahead) < ON_PACE) return `${share}, on pace`;
  const points = format.count(100 * Math.abs(ahead));
  return `${share}, ${points} points ${ahead > 0 ? "ahead of" : "behind"} pace`;
}

/** What only some resources have. */
function termsOf({ resource, clock }) {
  const { window: span, minimum, projected_use: use, awaited_charges: awaited } = resource;
  return [
    span && clock.position,
    minimum && `Minimum ${format.amount(minimum)}, heading for ${format.amount(use)}`,
    awaited !== undefined && `About ${format.short(awaited)} still to be charged`,
  ].filter(Boolean);
}

function burnDown(view) {
  const { name, resource, series, points, pace, clock } = view;
  const { capacity, runs_out_at: runsOutAt } = resource;
  const actual = points.map((k) => [clock.points[k], Math.max(0, capacity - series.used[k])]);
  const end = runsOutAt === null ? [1, resource.projected_leftover] : [runsOutAt, 0];
  return {
    label: `${name} left over time. ${outlookOf(view)}.`,
    actual,
    planned: pace.progress.map((at, k) => [at, capacity * (1 - pace.share[k])]),
    projected: view.over || resource.sold_out ? [] : alongPace(pace, actual.at(-1), end),
    scale: scaleOf(capacity ? [0, capacity / 2, capacity] : [0]),
    marks: [0, 0.5, 1],
    clock,
    rowsAt: (n) => [
      ["Left", format.amount(actual[n][1])],
      ["Used", format.amount(series.used[points[n]])],
    ],
  };
}

function prices({ name, resource, series, points, clock }) {
  const actual = points.map((k) => [clock.points[k], series.shadow_price[k]]);
  const settled = actual.filter(([at]) => at >= UNSETTLED * actual.at(-1)[0]);
  return {
    label: `Shadow price of ${name} over time, now ${format.short(resource.shadow_price)}.`,
    actual,
    scale: roundScale(
      settled.map(([, price]) => price),
      1,
    ),
    marks: [],
    clock,
    rowsAt: (n) => [["Shadow price", format.short(actual[n][1])]],
  };
}

function term() {
  const node = element("p");
  return { node, update: (text) => setText(node, text) };
}

function card() {
  const [title, outlook] = [element("h3", "name"), element("span", "badge outlook")];
  const [left, capacity] = [element("b", "left"), element("span", "capacity")];
  const [price, binding] = [element("b", "worth"), element("span", "badge binding")];
  const [leftChart, priceChart] = [new Chart("burn"), new Chart("price")];
  const [pace, notes] = [element("p", "pace"), element("div", "terms")];
  const terms = new List(notes, term);
  const node = element(
    "article",
    "card resource",
    element("header", "", title, outlook),
    element("p", "figure", left, " ", element("span", "soft", "left of ", capacity)),
    pace,
    notes,
    leftChart.node,
    element(
      "footer",
      "",
      element("p", "figure", price, " ", element("span", "soft", "per extra unit")),
      binding,
    ),
    priceChart.node,
  );
  return {
    node,
    update(item) {
      const { resource } = item;
      setName(title, item.name);
      setText(outlook, outlookOf(item));
      setText(pace, paceOf(item));
      terms.update(termsOf(item));
      setText(left, format.amount(resource.remaining));
      setText(capacity, format.amount(resource.capacity));
      setText(price, format.short(resource.shadow_price));
      setText(binding, resource.binding ? "Binding" : "Slack");
      binding.classList.toggle("on", resource.binding);
      node.classList.toggle("early", item.early);
      leftChart.update(burnDown(item));
      priceChart.update(prices(item));
    },
  };
}

export function resourcesPart(root, redraw) {
  const slots = named(root);
  const cards = new List(slots.cards, card);
  const pager = new Pager("resources", PAGE, redraw);
  slots.pagers.append(pager.node);

  return (state, clock) => {
    const flagged = new Set(state.warnings.map((each) => each.resource));
    // Those that need a look come first, and those outside their dates last.
    const rank = ({ early, over, waiting }) => (early ? 0 : 1 + waiting + 2 * over);
    const all = Object.entries(state.resources)
      .map(([name, each]) => ({ ...viewOf(name, each, state, clock), early: flagged.has(name) }))
      .sort((one, other) => rank(one) - rank(other));
    root.hidden = !all.length;
    setText(
      slots.summary,
      `${all.filter((each) => each.resource.binding).length} of ${all.length} binding`,
    );
    slots.cards.classList.toggle("many", all.length > MOST_ROOMY);
    cards.update(pager.cut(all, (each) => each.name));
  };
}
