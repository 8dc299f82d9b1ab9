// Which tenants need attention? A table of all of them, those with a concern first.

import { List, element, named, setName, setText } from "./dom.js";
import * as format from "./format.js";
import { concernsOf } from "./notices.js";
import { Pager } from "./pager.js";
import { Failure, readSummary } from "./service.js";
import { labelCells } from "./table.js";

const PAGE = 50;
// Reading a state solves the tenant's LP, so many tenants are read a few at a time, in turn.
const READS_A_POLL = 20;
const SUMMARY_LASTS = 10_000;

function row(choose) {
  const link = element("a", "name");
  link.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    choose(link.textContent);
  });
  const head = Object.assign(element("th", "", link), { scope: "row" });
  const cells = [element("td", "words"), element("td"), element("td"), element("td")];
  const node = element("tr", "", head, ...cells);
  return {
    node,
    update({ name, concerns, figures }) {
      setName(link, name);
      link.href = `?${new URLSearchParams({ tenant: name })}`;
      node.classList.toggle("concern", concerns?.length > 0);
      const status = concerns ? concerns.join(" · ") || "Fine" : "Not read yet";
      [status, ...(figures ?? ["–", "–", "–"])].forEach((text, k) => setText(cells[k], text));
    },
  };
}

async function summaryOf(name, signal) {
  try {
    const state = await readSummary(name, signal);
    const { activity, totals } = state;
    const figures = [
      format.lastCall(activity.last_call_at),
      format.count(totals.arrivals),
      format.amount(totals.reward),
    ];
    return { concerns: concernsOf(state), figures };
  } catch (error) {
    // One tenant's shard may be away while the others answer.
    if (error instanceof Failure && ![0, 401].includes(error.status))
      return { concerns: ["Cannot be read"] };
    throw error;
  }
}

export class Overview {
  #summaries = new Map();
  #names = [];

  /** `choose(name)` opens a tenant. */
  constructor(root, choose) {
    root.replaceChildren(document.getElementById("overview-template").content.cloneNode(true));
    this.slots = named(root);
    this.rows = new List(this.slots.rows, () => row(choose));
    this.pager = new Pager("tenants", PAGE, () => this.draw(this.#names));
    this.slots.pagers.append(this.pager.node);
  }

  /** Reads the tenants whose summaries are the oldest. */
  async refresh(names, signal) {
    const readAt = (name) => this.#summaries.get(name)?.readAt ?? 0;
    const due = names.filter((name) => Date.now() - readAt(name) > SUMMARY_LASTS);
    for (const name of due.sort((a, b) => readAt(a) - readAt(b)).slice(0, READS_A_POLL)) {
      this.#summaries.set(name, { ...(await summaryOf(name, signal)), readAt: Date.now() });
    }
  }

  draw(names) {
    this.#names = names;
    const all = names.map((name) => ({ name, ...this.#summaries.get(name) }));
    const concerned = all.filter((each) => each.concerns?.length);
    const others = all.filter((each) => !each.concerns?.length);
    const unread = others.filter((each) => !each.concerns).length;
    const verb = concerned.length === 1 ? "needs" : "need";
    setText(
      this.slots.summary,
      `${format.count(concerned.length)} of ${format.count(all.length)} ${verb} attention` +
        (unread ? ` · ${format.count(unread)} not read yet` : ""),
    );
    this.rows.update(this.pager.cut([...concerned, ...others], (each) => each.name));
    labelCells(this.slots.rows);
  }
}
