// A line chart over a horizon, with a cursor for the pointer and the arrow keys.

import { List, element, place, setText } from "./dom.js";
import * as format from "./format.js";
import { hideTip, showTip } from "./tip.js";

const SVG = "http://www.w3.org/2000/svg";
const LAYERS = ["area", "planned", "projected", "actual"];

function tick(className, side) {
  const label = element("span");
  const node = element("div", className, label);
  return {
    node,
    update([share, text]) {
      place(node, { [side]: share });
      setText(label, text);
    },
  };
}

export class Chart {
  #paths = {};
  #drawn;
  #cursorAt = null; // a progress

  constructor(className) {
    // The drawing is stretched to its box and the labels are HTML, so nothing is ever measured.
    const drawing = document.createElementNS(SVG, "svg");
    drawing.setAttribute("viewBox", "0 0 1000 1000");
    drawing.setAttribute("preserveAspectRatio", "none");
    for (const layer of LAYERS) {
      this.#paths[layer] = drawing.appendChild(document.createElementNS(SVG, "path"));
      this.#paths[layer].classList.add(layer);
    }
    const [levels, marks] = [element("div"), element("div")];
    this.levels = new List(levels, () => tick("level", "bottom"));
    this.marks = new List(marks, () => tick("mark", "left"));
    this.dot = element("i", "dot");
    this.cursor = element("i", "cursor");
    this.cursor.hidden = true;
    this.plot = element("div", "plot", levels, marks, drawing, this.cursor, this.dot);
    this.node = element("div", `chart ${className}`, this.plot);
    this.node.role = "img";
    this.node.tabIndex = 0;
    this.#listen();
  }

  /**
   * `actual`, `planned` and `projected` are lists of `[progress, value]`. `rowsAt(k)` gives the
   * tooltip of the k-th actual point, and `marks` the progresses to label.
   */
  update(drawn) {
    this.#drawn = drawn;
    const { actual, scale, clock, marks, label } = drawn;
    const [first, last] = [actual[0], actual.at(-1)];
    const lines = { ...drawn, area: [[first[0], 0], ...actual, [last[0], 0]] };
    for (const layer of LAYERS) {
      const points = (lines[layer] ?? []).map(
        ([at, value]) =>
          `${(1000 * at).toFixed(1)},${(1000 - 1000 * this.#height(value)).toFixed(1)}`,
      );
      this.#paths[layer].setAttribute("d", points.length ? `M${points.join("L")}` : "");
    }
    this.levels.update(scale.ticks.map((value) => [scale.share(value), format.short(value)]));
    this.marks.update(marks.map((progress) => [progress, clock.tick(progress)]));
    this.node.ariaLabel = label;
    this.#point(this.#cursorAt);
  }

  #height(value) {
    return Math.max(0, Math.min(1, this.#drawn.scale.share(value)));
  }

  #nearest(progress) {
    const gaps = this.#drawn.actual.map(([at]) => Math.abs(at - progress));
    return gaps.lastIndexOf(Math.min(...gaps));
  }

  #point(progress) {
    const { actual, clock, rowsAt } = this.#drawn;
    const position = this.#nearest(progress ?? 1);
    const [at, value] = actual[position];
    place(this.dot, { left: at, bottom: this.#height(value) });
    place(this.cursor, { left: at });
    if (progress !== null) showTip(this.dot, clock.moment(at), rowsAt(position));
    else if (!this.cursor.hidden) hideTip();
    this.cursor.hidden = progress === null;
    this.#cursorAt = progress;
  }

  #listen() {
    const follow = (event) => {
      const box = this.plot.getBoundingClientRect();
      this.#point((event.clientX - box.left) / box.width);
    };
    this.node.addEventListener("pointerdown", follow);
    this.node.addEventListener("pointermove", follow);
    this.node.addEventListener(
      "pointerleave",
      (event) => event.pointerType === "touch" || this.#point(null),
    );
    this.node.addEventListener("focus", () => this.#point(this.#cursorAt ?? 1));
    this.node.addEventListener("blur", () => this.#point(null));
    this.node.addEventListener("keydown", (event) => {
      const stops = this.#drawn.actual.map(([at]) => at);
      const here = stops[this.#nearest(this.#cursorAt ?? 1)];
      const target = {
        ArrowLeft: stops.findLast((at) => at < here) ?? 0,
        ArrowRight: stops.find((at) => at > here) ?? 1,
        Home: 0,
        End: 1,
        Escape: null,
      }[event.key];
      if (target === undefined) return;
      event.preventDefault();
      this.#point(target);
    });
  }
}
