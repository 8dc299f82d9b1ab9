// Is it earning? Reward over the horizon, where it leads, and why customers were refused.

import { Chart } from "./chart.js";
import { alongPace } from "./clock.js";
import { List, element, named, place, setText } from "./dom.js";
import * as format from "./format.js";
import { roundScale } from "./scale.js";

const REASONS = {
  held_back: ["held back", "The capacity is worth more later, or no product pays."],
  sold_out: ["sold out", "No product for this customer was left."],
  none_eligible: ["none eligible", "The call, the type and the dates allowed no product."],
  capped: ["capped", "The customer had reached a frequency cap."],
  not_started: ["before the start", "The horizon had not started."],
  horizon_over: ["after the end", "The horizon was over."],
};

/** The assigned, the refused, and each reason for a refusal that has occurred. */
function outcomesOf(totals) {
  const reasons = Object.entries(REASONS)
    .filter(([key]) => totals.refusals[key])
    .map(([key, [label, hint]]) => ({ key, label, hint, customers: totals.refusals[key] }));
  return [
    { key: "assigned", label: "Assigned", hint: "Given a product.", customers: totals.assigned },
    { key: "refused", label: "Refused", hint: "Given nothing.", customers: totals.refused },
    ...reasons,
  ].map((each) => ({ ...each, all: totals.arrivals }));
}

function outcome() {
  const [name, number, share, bar] = [
    element("span"),
    element("b"),
    element("span", "soft"),
    element("i"),
  ];
  const node = element("div", "outcome", name, number, share, element("div", "meter", bar));
  return {
    node,
    update({ key, label, hint, customers, all }) {
      node.dataset.outcome = key;
      node.classList.toggle("reason", key in REASONS);
      node.title = hint;
      setText(name, label);
      setText(number, format.count(customers));
      setText(share, format.percent(customers / (all || 1)));
      place(bar, { width: customers / (all || 1) });
    },
  };
}

export function earningPart(root) {
  const slots = named(root);
  const outcomes = new List(slots.outcomes, outcome);
  const chart = new Chart("reward");
  slots.chart.replaceWith(chart.node);

  return ({ totals, history, horizon, projected_reward: projected }, clock) => {
    const over = horizon.status === "horizon_over";
    setText(slots.reward, format.amount(totals.reward));
    setText(slots["projected-label"], over ? "With rewards still awaited" : "Projected by the end");
    setText(slots.projected, projected || totals.feedback ? format.amount(projected) : "–");
    setText(slots.feedback, format.count(totals.feedback));
    setText(slots.coverage, `of ${format.count(totals.assigned)} assigned`);
    setText(slots.arrivals, format.count(totals.arrivals));

    outcomes.update(outcomesOf(totals));

    const actual = history.progress.map((at, k) => [at, history.reward[k]]);
    chart.node.classList.toggle("waiting", !totals.feedback && !projected);
    chart.update({
      label: `Reward over the horizon: ${format.amount(totals.reward)} so far, ${format.amount(projected)} projected.`,
      actual,
      projected: over ? [] : alongPace(history.pace, actual.at(-1), [1, projected]),
      scale: roundScale([...history.reward, projected], 4),
      marks: [0, 0.25, 0.5, 0.75, 1],
      clock,
      rowsAt: (k) => [
        ["Reward", format.amount(history.reward[k])],
        ["Assigned", format.count(history.assigned[k])],
        ["Refused", format.count(history.refused[k])],
      ],
    });
  };
}
