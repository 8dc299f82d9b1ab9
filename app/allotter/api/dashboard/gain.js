// The gain over the baseline, as the holdout measures it, and what shadow mode would change.

import { named, place, setText } from "./dom.js";
import * as format from "./format.js";
import { roundScale } from "./scale.js";
import { textTable } from "./table.js";

const BASELINES = {
  nothing: "nothing",
  request_or_random: "each call’s baseline, or else a random product",
};

function verdictOf(total) {
  if (!total) return ["unknown", "Too early to tell"];
  if (total.low > 0) return ["ahead", "Ahead of the baseline"];
  return total.high < 0
    ? ["behind", "Behind the baseline"]
    : ["unknown", "No clear difference yet"];
}

function groupText({ arrivals, mean_reward: mean }) {
  const customers = `${format.count(arrivals)} customers`;
  return mean === null ? customers : `${format.short(mean)} each, from ${customers}`;
}

function drawInterval(slots, { estimate, low, high }) {
  const scale = roundScale([low, high], 4);
  place(slots.range, { left: scale.share(low), right: 1 - scale.share(high) });
  place(slots.point, { left: scale.share(estimate) });
  place(slots.zero, { left: scale.share(0) });
}

export function gainPart(root) {
  const slots = named(root);
  return ({ lift }) => {
    // Shadow mode measures no gain, but keeps that of an earlier split.
    root.hidden = !lift || (lift.share === 1 && !lift.total);
    if (root.hidden) return;
    const { total, per_arrival: each, groups } = lift;
    const [tone, verdict] = verdictOf(total);
    root.dataset.tone = tone;
    setText(slots.verdict, verdict);
    setText(slots.gain, total ? format.signed(total.estimate) : "–");
    const range = total && `${format.signed(total.low)} to ${format.signed(total.high)}`;
    setText(slots.interval, total ? `95% interval: ${range}` : "");
    setText(slots.each, each ? `${format.signed(each.estimate, format.short)} per customer` : "");
    slots.track.hidden = !total;
    if (total) drawInterval(slots, total);
    setText(slots.policy, groupText(groups.policy));
    setText(slots.holdout, groupText(groups.holdout));
    const baseline = BASELINES[lift.baseline] ?? lift.baseline_product;
    setText(slots.baseline, `Holdout (${format.percent(lift.share)}): ${baseline}`);
  };
}

export function shadowPart(root) {
  const slots = named(root);
  const fill = textTable(slots.rows);
  return ({ lift }) => {
    root.hidden = !(lift?.share === 1 && lift.shadow);
    if (root.hidden) return;
    const { decisions, different, differences, model_gain_per_arrival: gain } = lift.shadow;
    setText(slots.different, format.percent(different / (decisions || 1)));
    setText(slots.decisions, `of ${format.count(decisions)} decisions`);
    setText(slots["model-gain"], gain === null ? "–" : format.signed(gain, format.short));
    slots.table.hidden = !differences.length;
    fill(
      differences.map((each) => [
        each.customer_type,
        each.product ?? "(refused)",
        each.would_give ?? "(refused)",
        format.count(each.decisions),
      ]),
    );
  };
}
