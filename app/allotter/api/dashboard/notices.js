// Is something wrong? The warnings of /state, and why a quiet tenant is quiet.

import { List, element, setText } from "./dom.js";
import * as format from "./format.js";

const MOST_OF_A_KIND = 3;
const TITLES = {
  feedback_stopped: "Feedback stopped",
  traffic_off_forecast: "Off forecast",
  resource_runs_out_early: "Runs out early",
  resource_ahead_of_pace: "Ahead of pace",
  minimum_at_risk: "Minimum at risk",
  feedback_too_late: "Feedback too late",
  solver_fell_back: "Solver fell back",
  simpler_rule: "A simpler rule stood in",
  helper_failed: "Helper failed",
  clock_ahead: "The clock is ahead",
  requests_differ: "Requests differ from their type",
};

/** A kind that this page does not know yet is still readable. */
const titleOf = (kind) =>
  TITLES[kind] ?? kind.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());

/** A few words for each reason to look at a tenant. */
export function concernsOf({ warnings, horizon, lift }) {
  const ended = horizon.status === "horizon_over" && !horizon.next_starts_at;
  const titles = new Set(warnings.map((each) => titleOf(each.kind)));
  if (lift?.total?.high < 0) titles.add("Behind the baseline");
  return ended ? [...titles, "The horizon is over"] : [...titles];
}

function quiet({ tenant, horizon, totals }) {
  const time = (text) => format.dayAndMinute(Date.parse(text));
  if (horizon.status === "not_started") {
    return ["Not started", `Customers are refused until ${time(horizon.starts_at)}.`];
  }
  if (horizon.status === "horizon_over") {
    const next = horizon.next_starts_at
      ? `The next starts ${time(horizon.next_starts_at)}.`
      : `POST /tenants/${tenant}/horizons starts the next.`;
    return ["The horizon is over", `Customers are refused. ${next}`];
  }
  return totals.arrivals
    ? null
    : ["No customers yet", "The charts begin with the first POST /assign."];
}

function notice() {
  const [title, text] = [element("b"), element("span")];
  const node = element("p", "", title, " ", text);
  return {
    node,
    update([tone, heading, message]) {
      node.className = `notice ${tone}`;
      setText(title, `${heading}.`);
      setText(text, message);
    },
  };
}

export function noticesPart(root) {
  const list = new List(root, notice);
  return (state) => {
    const notices = [...Map.groupBy(state.warnings, (each) => each.kind)].map(
      ([kind, warnings]) => {
        const messages = warnings.slice(0, MOST_OF_A_KIND).map((each) => each.message);
        if (warnings.length > MOST_OF_A_KIND)
          messages.push(`And ${warnings.length - MOST_OF_A_KIND} more.`);
        return ["warning", titleOf(kind), messages.join(" ")];
      },
    );
    const reason = quiet(state);
    list.update(reason ? [...notices, ["info", ...reason]] : notices);
    root.hidden = !root.children.length;
  };
}
