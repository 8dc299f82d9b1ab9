// The tenant's name, and how far its horizon has come.

import { named, place, setText } from "./dom.js";
import * as format from "./format.js";

const STATUS = { not_started: "has not started", running: "is running", horizon_over: "is over" };

export function horizonPart(root) {
  const slots = named(root);
  return ({ tenant, horizon, warnings, last_call_at: last }, clock) => {
    const health = warnings.length
      ? `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`
      : "no warnings";
    setText(slots.name, tenant);
    const status = `Horizon ${horizon.number} ${STATUS[horizon.status]}`;
    setText(slots.summary, `${status} · ${health} · last call: ${format.lastCall(last)}`);
    setText(slots.percent, format.percent(horizon.progress));
    setText(slots.position, clock.position);
    place(slots.bar, { width: horizon.progress });
  };
}
