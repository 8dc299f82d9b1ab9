// Is traffic as forecast? Arrivals by customer type.

import { named, setText } from "./dom.js";
import * as format from "./format.js";
import { textTable } from "./table.js";

function gap(arrivals, forecast) {
  if (!(forecast >= 1)) return "–";
  const points = Math.round(100 * (arrivals / forecast - 1));
  return `${points > 0 ? "+" : ""}${format.count(points)}%`;
}

export function trafficPart(root) {
  const slots = named(root);
  const fill = textTable(slots.rows);
  return (state) => {
    const types = Object.entries(state.customer_types);
    const learning = types.some(([, type]) => type.forecast_arrivals === null);
    setText(
      slots.summary,
      learning ? "No rates are given, so this horizon teaches the forecast." : "",
    );
    fill(
      types.map(
        ([name, { arrivals, forecast_arrivals: forecast, expected_remaining: remaining }]) => [
          name,
          format.count(arrivals),
          forecast === null ? "–" : format.count(forecast),
          gap(arrivals, forecast),
          format.count(remaining),
        ],
      ),
    );
  };
}
