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

function delayOf({ typical_delay: delay, delay_unit: unit }) {
  return unit === "seconds" ? format.duration(delay ?? 0) : `${format.count(delay)} arrivals`;
}

export function earningPart(root) {
  const slots = named(root);
  const outcomes = new List(slots.outcomes, outcome);
  const chart = new Chart("reward");
  slots.chart.replaceWith(chart.node);

  return ({ totals, history, horizon, feedback, projected_reward: projected }, clock) => {
    const over = horizon.status === "horizon_over";
    setText(slots.reward, format.amount(totals.reward));
    setText(slots["projected-label"], over ? "With rewards still awaited" : "Projected by the end");
    setText(slots.projected, projected || totals.feedback ? format.amount(projected) : "–");
    slots.projection.hidden = slots.projected.parentNode.hidden = clock.endless ?? false;
    slots.delays.hidden = feedback.typical_delay === null;
    setText(slots.delay, delayOf(feedback));
    setText(slots.late, feedback.too_late ? `(${format.count(feedback.too_late)} too late)` : "");
    setText(slots.feedback, format.count(totals.feedback));
    setText(slots.coverage, `of ${format.count(totals.assigned)} assigned`);
    setText(slots.arrivals, format.count(totals.arrivals));

    outcomes.update(outcomesOf(totals));

    const actual = clock.points.map((at, k) => [at, history.reward[k]]);
    chart.node.classList.toggle("waiting", !totals.feedback && !projected);
    const ahead = clock.endless ? [] : [projected];
    chart.update({
      label: `Reward over time: ${format.amount(totals.reward)} so far.`,
      actual,
      projected: over || clock.endless ? [] : alongPace(history.pace, actual.at(-1), [1, projected]),
      scale: roundScale([...history.reward, ...ahead], 4),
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
