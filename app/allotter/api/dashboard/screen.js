// What fills the page: a tenant's board, the list of tenants, a message or the form for a key;
// and whether it is live.

import { Board } from "./board.js";
import { setText } from "./dom.js";
import * as format from "./format.js";
import { hideTip } from "./tip.js";

const byId = (id) => document.getElementById(id);
const FIRST_TENANT = {
  horizon: { arrivals: 1000 },
  resources: { budget: { capacity: 500 } },
  products: { coupon: { uses: { budget: 2 } } },
  customer_types: { new: {} },
};

let board = null;
let drawnAt = 0;

function show(id, status) {
  for (const each of ["board", "overview", "message", "sign-in"]) byId(each).hidden = each !== id;
  byId("pause").hidden = status !== "Live";
  byId("stale").hidden = true;
  byId("board").classList.remove("stale");
  showStatus(status);
  if (id === "board") return;
  board = null;
  byId("board").replaceChildren();
  document.title = "Allotter";
  hideTip();
}

export function showStatus(status) {
  byId("status").dataset.status = status;
  setText(byId("status"), status);
}

export function showState(state) {
  show("board", "Live");
  board ??= new Board(byId("board"));
  board.draw(state);
  drawnAt = Date.now();
  document.title = `${state.warnings.length ? "⚠ " : ""}${state.tenant} · Allotter`;
}

export function showOverview() {
  show("overview", "Live");
}

export function showMessage(title, text, command = "") {
  show("message", "");
  const [heading, paragraph, code] = byId("message").children;
  setText(heading, title);
  setText(paragraph, text);
  setText(code, command);
  code.hidden = !command;
}

/** Keeps the last figures in view, if there are any, and says that they are old. */
export function showTrouble(reason) {
  if (!board) return showMessage("Cannot read the state", `${reason} This page keeps trying.`);
  setText(
    byId("stale"),
    `These figures are from ${format.second(drawnAt)}. ${reason} This page keeps trying.`,
  );
  byId("stale").hidden = false;
  byId("board").classList.add("stale");
  return showStatus("Stale");
}

export function showNoTenants(withKey) {
  const fields = Object.entries(FIRST_TENANT).map(
    ([name, value]) => `  "${name}": ${JSON.stringify(value)}`,
  );
  const command = [
    `curl -X PUT ${new URL("tenants/shop", location)} \\`,
    ...(withKey ? ['  -H "Authorization: Bearer $ALLOTTER_ADMIN_KEY" \\'] : []),
    `  -H 'Content-Type: application/json' -d '{\n${fields.join(",\n")}}'`,
  ];
  showMessage("No tenants yet", "Create one, and it appears here.", command.join("\n"));
}

export function askForKey(refusal = "") {
  show("sign-in", "");
  setText(byId("sign-in").querySelector(".refusal"), refusal);
  byId("sign-in").querySelector("input").focus();
}
