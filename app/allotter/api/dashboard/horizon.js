// The tenant's name, and how far its horizon has come.

import { named, place, setText } from "./dom.js";
import * as format from "./format.js";

const STATUS = { not_started: "has not started", running: "is running", horizon_over: "is over" };

export function horizonPart(root) {
  const slots = named(root);
  return ({ tenant, horizon, warnings, activity }, clock) => {
    const health = warnings.length
      ? `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`
      : "no warnings";
    const subject = clock.endless ? "The tenant" : `Horizon ${horizon.number}`;
    const status = `${subject} ${STATUS[horizon.status]}`;
    setText(slots.name, tenant);
    setText(
      slots.summary,
      `${status} · ${health} · last call: ${format.lastCall(activity.last_call_at)}`,
    );
    setText(slots.percent, clock.endless ? "No end" : format.percent(horizon.progress));
    setText(slots.position, clock.position);
    slots.bar.parentNode.hidden = clock.endless ?? false;
    place(slots.bar, { width: horizon.progress });
  };
}
