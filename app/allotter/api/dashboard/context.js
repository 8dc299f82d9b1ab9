// What does the context tell? The fields that were seen, and how predictions compare with rewards.

import { Chart } from "./chart.js";
import { named, setText } from "./dom.js";
import * as format from "./format.js";
import { Pager } from "./pager.js";
import { roundScale } from "./scale.js";
import { textTable } from "./table.js";

const PAGE = 8;

function summaryOf({ examples, explained, score_weight: weight }) {
  const share = format.percent(Math.max(0, explained));
  const scores = weight === null ? "" : ` Your scores have a weight of ${format.short(weight)}.`;
  return `It explains ${share} of how ${format.count(examples)} rewards vary.${scores}`;
}

/** Both axes are rewards, on one scale. */
function calibrationOf(groups) {
  const scale = roundScale(
    groups.flatMap((each) => [each.predicted, each.observed]),
    4,
  );
  const [least, most] = [scale.ticks[0], scale.ticks.at(-1)];
  const tick = (share) => format.short(Number((least + share * (most - least)).toFixed(9)));
  return {
    label: "The mean reward earned by decisions with like predictions, against those predictions.",
    actual: groups.map((each) => [scale.share(each.predicted), each.observed]),
    planned: [
      [0, least],
      [1, most],
    ],
    scale,
    marks: scale.ticks.map(scale.share),
    clock: { tick, moment: (share) => `Predicted ${tick(share)}` },
    rowsAt: (k) => [
      ["Earned", format.short(groups[k].observed)],
      ["Decisions", format.count(groups[k].decisions)],
    ],
  };
}

export function contextPart(root, redraw) {
  const slots = named(root);
  const fill = textTable(slots.rows);
  const pager = new Pager("fields", PAGE, redraw);
  const chart = new Chart("calibration");
  slots.pagers.append(pager.node);
  slots.chart.replaceWith(chart.node);

  return ({ context }) => {
    root.hidden = !context;
    if (root.hidden) return;
    setText(slots.summary, summaryOf(context));
    const fields = pager.cut(context.fields, (each) => each.name);
    fill(
      fields.map(({ name, kind, missing, importance }) => [
        name,
        kind,
        format.percent(missing),
        format.percent(importance),
      ]),
    );
    fields.forEach(({ importance }, k) =>
      slots.rows.rows[k].style.setProperty("--importance", `${100 * importance}%`),
    );
    slots.calibration.hidden = context.calibration.length < 2;
    if (!slots.calibration.hidden) chart.update(calibrationOf(context.calibration));
  };
}
