// The columns of /state's `plan`, as one row of pairs per customer type.

import * as format from "./format.js";

/** A tenant without customer types has the one type `default`. */
export const typeName = (name, _, all) =>
  name === "default" && all.length === 1 ? "Everybody" : name;

/** Each row has its `name`, its `pairs` by product, and the share that is `refused`. */
export function rowsOf(plan) {
  // Until a first reward gives the scale, an estimate that is being learned is a placeholder.
  const blind = !plan.observations.some((count, pair) => count > 0 && plan.margin[pair] > 0);
  const rows = plan.types.map(typeName).map((name) => ({ name, pairs: new Map(), refused: 1 }));
  plan.type.forEach((type, k) => {
    const [row, product] = [rows[type], plan.products[plan.product[k]]];
    const unknown = blind && plan.margin[k] > 0;
    row.pairs.set(product, {
      product,
      share: plan.probability[k],
      estimate: unknown ? null : plan.estimate[k],
      margin: unknown ? null : plan.margin[k],
      observations: plan.observations[k],
      given: plan.given[k],
    });
    row.refused -= plan.probability[k];
  });
  for (const row of rows) {
    row.refused = Math.max(0, Number(row.refused.toFixed(5)));
    const given = [...row.pairs.values()].reduce((sum, pair) => sum + pair.given, 0);
    for (const pair of row.pairs.values()) pair.givenShare = pair.given / (given || 1);
  }
  return rows;
}

export const beliefOf = ({ estimate, margin }) =>
  estimate === null ? "no rewards yet" : format.interval(estimate, margin);
