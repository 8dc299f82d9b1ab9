// Starts the dashboard: polls /state for the chosen tenant, and shows what comes of it.

import { Overview } from "./overview.js";
import { Picker } from "./picker.js";
import { Poller } from "./poller.js";
import * as screen from "./screen.js";
import { Failure, key, needsKey, readState } from "./service.js";
import { startTheme } from "./theme.js";

const EVERY = 1000;
const RETRY = 2000;
const OVERDUE = 5000;
const BYTES_A_MILLISECOND = 750; // A very large tenant is polled less often.

const byId = (id) => document.getElementById(id);
const poller = new Poller(poll);
const picker = new Picker(byId("tenant"), open);
let overview = null;

async function poll(signal) {
  const late = () => signal.aborted || screen.showTrouble("The service is slow to answer.");
  const overdue = setTimeout(late, OVERDUE);
  try {
    const tenant = await picker.current(signal);
    if (!tenant && !picker.names.length) {
      screen.showNoTenants(needsKey);
      return RETRY;
    }
    if (!tenant) {
      overview ??= new Overview(byId("overview"), (name) => picker.choose(name));
      await overview.refresh(picker.names, signal);
      overview.draw(picker.names);
      screen.showOverview();
      return EVERY;
    }
    const { state, size } = await readState(tenant, signal);
    screen.showState(state);
    return Math.max(EVERY, size / BYTES_A_MILLISECOND);
  } catch (error) {
    if (signal.aborted) return null;
    if (error instanceof Failure) return explain(error);
    screen.showTrouble("The answer could not be drawn.");
    reportError(error);
    return RETRY;
  } finally {
    clearTimeout(overdue);
  }
}

function explain({ status, message }) {
  if (status === 401) {
    signOut(key.get() ? "That key is unknown or has been revoked." : "");
    return null;
  }
  const title = { 403: "Not allowed", 404: "No such tenant", 422: "No such tenant" }[status];
  const reason = message.replace(/^\w+: (.)/, (_, first) => first.toUpperCase());
  if (title) screen.showMessage(title, reason);
  else screen.showTrouble(message);
  return status === 403 || status === 422 ? null : RETRY;
}

function open() {
  if (needsKey && !key.get()) return signOut();
  byId("forget").hidden = !key.get();
  screen.showMessage("", "Loading…");
  return setPaused(false);
}

function signOut(refusal) {
  poller.stop();
  key.set(null);
  picker.forget();
  overview = null;
  byId("overview").replaceChildren();
  byId("forget").hidden = true;
  screen.askForKey(refusal);
}

function setPaused(paused) {
  byId("pause").textContent = paused ? "Resume" : "Pause";
  byId("pause").onclick = () => setPaused(!paused);
  if (!paused) return poller.start();
  poller.stop();
  return screen.showStatus("Paused");
}

byId("forget").addEventListener("click", () => signOut());
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  key.set(event.target.querySelector("input").value.trim());
  event.target.reset();
  open();
});
startTheme(byId("theme"));
open();
