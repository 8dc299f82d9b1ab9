// One customer type's estimates and their intervals, on a common axis.

import { List, element, place, setName, setText } from "./dom.js";
import * as format from "./format.js";
import { beliefOf } from "./plan.js";
import { roundScale } from "./scale.js";

const MOST = 8;

function line() {
  const [name, figure] = [element("span", "name"), element("span", "belief")];
  const [range, point] = [element("i", "range"), element("i", "point")];
  const node = element("div", "interval", name, element("div", "track", range, point), figure);
  return {
    node,
    update({ pair, scale }) {
      const { estimate, margin } = pair;
      setName(name, pair.product);
      setText(figure, beliefOf(pair));
      node.classList.toggle("given", pair.share > 0);
      range.hidden = point.hidden = estimate === null;
      place(range, {
        left: scale.share(estimate - margin),
        right: 1 - scale.share(estimate + margin),
      });
      place(point, { left: scale.share(estimate) });
    },
  };
}

/** All of a few products. Of many: the chosen one, those that are given, and the best others. */
function pairsToShow(row, product) {
  const pairs = [...row.pairs.values()];
  const byEstimate = (one, other) => other.estimate - one.estimate;
  const rank = (pair) => (pair.product === product ? 2 : Math.ceil(pair.share));
  pairs.sort((one, other) => rank(other) - rank(one) || byEstimate(one, other));
  return pairs.slice(0, MOST).sort(byEstimate);
}

export class Intervals {
  constructor() {
    const lines = element("div", "lines");
    this.lines = new List(lines, line);
    this.type = element("b");
    this.ends = [element("span"), element("span")];
    this.note = element("p", "footnote");
    const axis = element("div", "interval axis", element("div", "ends", ...this.ends));
    const title = element("h3", "name", "Estimated reward for ", this.type);
    this.node = element("div", "intervals", title, lines, axis, this.note);
  }

  update(row, product) {
    const pairs = pairsToShow(row, product);
    const ends = pairs.flatMap(({ estimate, margin }) => [estimate - margin, estimate + margin]);
    const scale = roundScale(ends, 5);
    setName(this.type, row.name);
    this.lines.update(pairs.map((pair) => ({ pair, scale })));
    setText(this.ends[0], format.short(scale.ticks[0]));
    setText(this.ends[1], scale.ticks.length > 1 ? format.short(scale.ticks.at(-1)) : "");
    const some =
      pairs.length < row.pairs.size
        ? `${pairs.length} of ${format.count(row.pairs.size)} products. `
        : "";
    setText(this.note, `${some}A filled dot is in the plan. Choose a row for another type.`);
  }
}
