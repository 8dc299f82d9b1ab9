// The gain over the baseline, as the holdout measures it, and what shadow mode would change.

import { named, place, setText } from "./dom.js";
import * as format from "./format.js";
import { roundScale } from "./scale.js";
import { textTable } from "./table.js";

function verdictOf(total) {
  if (!total) return ["unknown", "Too early to tell"];
  if (total.low > 0) return ["ahead", "Ahead of the baseline"];
  return total.high < 0
    ? ["behind", "Behind the baseline"]
    : ["unknown", "No clear difference yet"];
}

function groupText(arrivals, mean) {
  const customers = `${format.count(arrivals)} customers`;
  return mean === null ? customers : `${format.short(mean)} each, from ${customers}`;
}

function baselineOf({ baseline }) {
  return baseline === undefined ? "the call’s baseline, or random" : (baseline ?? "nothing");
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
    const { total, per_arrival: each, baseline_per_arrival: base } = lift;
    const [tone, verdict] = verdictOf(total);
    root.dataset.tone = tone;
    setText(slots.verdict, verdict);
    setText(slots.gain, total ? format.signed(total.estimate) : "–");
    const range = total && `${format.signed(total.low)} to ${format.signed(total.high)}`;
    setText(slots.interval, total ? `95% interval: ${range}` : "");
    const ratio = each && base > 0 && format.signed(each.estimate / base, format.percent);
    const share = ratio && !ratio.includes("<") ? ` (${ratio})` : "";
    const perCustomer = each && `${format.signed(each.estimate, format.short)} per customer`;
    setText(slots.each, each ? perCustomer + share : "");
    slots.track.hidden = !total;
    if (total) drawInterval(slots, total);
    setText(slots.policy, groupText(lift.policy_arrivals, each && base + each.estimate));
    setText(slots.holdout, groupText(lift.holdout_arrivals, each && base));
    setText(slots.baseline, `Holdout (${format.percent(lift.share)}): ${baselineOf(lift)}`);
  };
}

export function shadowPart(root) {
  const slots = named(root);
  const fill = textTable(slots.rows);
  return ({ shadow }) => {
    root.hidden = !shadow;
    if (root.hidden) return;
    const { arrivals, differed, differences, modelled_gain: gain } = shadow;
    setText(slots.different, arrivals ? format.percent(differed / arrivals) : "–");
    setText(slots.decisions, `of ${format.count(arrivals)} decisions`);
    setText(slots["model-gain"], arrivals ? format.signed(gain) : "–");
    slots.table.hidden = !differences.length;
    fill(
      differences.map((each) => [
        each.given ?? "(refused)",
        each.would_give ?? "(refused)",
        format.count(each.arrivals),
        format.percent(each.arrivals / arrivals),
      ]),
    );
  };
}
