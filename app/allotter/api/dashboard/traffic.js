// Is traffic as forecast? Arrivals by customer type.

import { named, setText } from "./dom.js";
import * as format from "./format.js";
import { typeName } from "./plan.js";
import { textTable } from "./table.js";

function gap(arrivals, forecast) {
  if (!(forecast >= 1)) return "–";
  const points = Math.round(100 * (arrivals / forecast - 1));
  return `${points > 0 ? "+" : ""}${format.count(points)}%`;
}

export function trafficPart(root) {
  const slots = named(root);
  const fill = textTable(slots.rows);
  return (state, clock) => {
    const types = Object.entries(state.customer_types);
    const learning = types.some(([, type]) => type.forecast_arrivals === null);
    setText(
      slots.summary,
      learning ? "No rates are given, so the forecast is being learned." : "",
    );
    fill(
      types.map(
        ([name, { arrivals, forecast_arrivals: forecast, expected_remaining: remaining }], k) => [
          typeName(name, k, types),
          format.count(arrivals),
          forecast === null ? "–" : format.count(forecast),
          gap(arrivals, forecast),
          clock.endless ? "–" : format.count(remaining),
        ],
      ),
    );
  };
}
