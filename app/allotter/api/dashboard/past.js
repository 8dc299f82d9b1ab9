// How did earlier horizons go?

import { named } from "./dom.js";
import * as format from "./format.js";
import { textTable } from "./table.js";

/** From the least used resource to the most used. */
function usage(resources) {
  const shares = Object.values(resources).flatMap(({ used, capacity }) =>
    capacity ? [used / capacity] : [],
  );
  if (!shares.length) return "–";
  return [...new Set([Math.min(...shares), Math.max(...shares)].map(format.percent))].join(" to ");
}

export function pastPart(root) {
  const slots = named(root);
  const fill = textTable(slots.rows);
  return (state, clock) => {
    root.hidden = Boolean(clock.endless) && !state.past_horizons.length;
    slots.table.hidden = !state.past_horizons.length;
    slots.none.hidden = !slots.table.hidden;
    fill(
      state.past_horizons.map(({ number, started_at: started, totals, resources }) => [
        `${number} · ${format.dayAndMinute(Date.parse(started))}`,
        format.count(totals.arrivals),
        format.count(totals.assigned),
        format.amount(totals.reward),
        usage(resources),
      ]),
    );
  };
}
