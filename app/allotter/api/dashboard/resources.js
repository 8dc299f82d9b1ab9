// Will each resource last, and what is another unit worth? One card for each.

import { Chart } from "./chart.js";
import { alongPace } from "./clock.js";
import { List, element, named, setName, setText } from "./dom.js";
import * as format from "./format.js";
import { Pager } from "./pager.js";
import { roundScale, scaleOf } from "./scale.js";

const PAGE = 20;
const MOST_ROOMY = 6;
// The first prices rest on a handful of rewards, and must not set the axis for good.
const UNSETTLED = 0.1;

function outlookOf(resource, over, clock) {
  const at = resource.runs_out_at;
  if (resource.sold_out) return at === null ? "Sold out" : `Ran out ${clock.when(at)}`;
  if (over) return `${format.short(resource.remaining)} left over`;
  if (at !== null) return `Runs out ${clock.when(at)}`;
  const spare = resource.projected_leftover;
  return spare > 0.001 * resource.capacity
    ? `Lasts, ${format.short(spare)} to spare`
    : "Lasts to the end";
}

function burnDown({ name, resource, history, over, clock }) {
  const { capacity, runs_out_at: runsOutAt } = resource;
  const { used } = history.resources[name];
  const actual = history.progress.map((at, k) => [at, Math.max(0, capacity - used[k])]);
  const end = runsOutAt === null ? [1, resource.projected_leftover] : [runsOutAt, 0];
  return {
    label: `${name} left over the horizon. ${outlookOf(resource, over, clock)}.`,
    actual,
    planned: history.pace.progress.map((at, k) => [at, capacity * (1 - history.pace.share[k])]),
    projected: over || resource.sold_out ? [] : alongPace(history.pace, actual.at(-1), end),
    scale: scaleOf(capacity ? [0, capacity / 2, capacity] : [0]),
    marks: [0, 0.5, 1],
    clock,
    rowsAt: (k) => [
      ["Left", format.amount(actual[k][1])],
      ["Used", format.amount(used[k])],
    ],
  };
}

function prices({ name, resource, history, clock }) {
  const series = history.resources[name].shadow_price;
  const settled = series.filter(
    (_, k) => history.progress[k] >= UNSETTLED * history.progress.at(-1),
  );
  return {
    label: `Shadow price of ${name} over the horizon, now ${format.short(resource.shadow_price)}.`,
    actual: history.progress.map((at, k) => [at, series[k]]),
    scale: roundScale(settled, 1),
    marks: [],
    clock,
    rowsAt: (k) => [["Shadow price", format.short(series[k])]],
  };
}

function card() {
  const [title, outlook] = [element("h3", "name"), element("span", "badge outlook")];
  const [left, capacity] = [element("b", "left"), element("span", "capacity")];
  const [price, binding] = [element("b", "worth"), element("span", "badge binding")];
  const [leftChart, priceChart] = [new Chart("burn"), new Chart("price")];
  const node = element(
    "article",
    "card resource",
    element("header", "", title, outlook),
    element("p", "figure", left, " ", element("span", "soft", "left of ", capacity)),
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
      setText(outlook, outlookOf(resource, item.over, item.clock));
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

  return ({ resources, history, horizon, warnings }, clock) => {
    const flagged = new Set(warnings.map((each) => each.resource));
    const over = horizon.status === "horizon_over";
    const all = Object.entries(resources)
      .map(([name, resource]) => ({
        name,
        resource,
        history,
        over,
        clock,
        early: flagged.has(name),
      }))
      .sort((one, other) => other.early - one.early);
    root.hidden = !all.length;
    setText(
      slots.summary,
      `${all.filter((each) => each.resource.binding).length} of ${all.length} binding`,
    );
    slots.cards.classList.toggle("many", all.length > MOST_ROOMY);
    cards.update(pager.cut(all, (each) => each.name));
  };
}
