// All that is shown of one tenant. A part takes its element and returns what draws a state in it.

import { allocationPart } from "./allocation.js";
import { clockOf } from "./clock.js";
import { contextPart } from "./context.js";
import { named } from "./dom.js";
import { earningPart } from "./earning.js";
import { gainPart, shadowPart } from "./gain.js";
import { horizonPart } from "./horizon.js";
import { noticesPart } from "./notices.js";
import { pastPart } from "./past.js";
import { resourcesPart } from "./resources.js";
import { trafficPart } from "./traffic.js";

const PARTS = {
  horizon: horizonPart,
  notices: noticesPart,
  shadow: shadowPart,
  gain: gainPart,
  earning: earningPart,
  resources: resourcesPart,
  allocation: allocationPart,
  context: contextPart,
  traffic: trafficPart,
  past: pastPart,
};

export class Board {
  constructor(root) {
    root.replaceChildren(document.getElementById("board-template").content.cloneNode(true));
    const roots = named(root, "part");
    const redraw = () => this.draw(this.state);
    this.parts = Object.entries(PARTS).map(([name, part]) => part(roots[name], redraw));
  }

  draw(state) {
    this.state = state;
    const clock = clockOf(state);
    for (const draw of this.parts) draw(state, clock);
  }
}
