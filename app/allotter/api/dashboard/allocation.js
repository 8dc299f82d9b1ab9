// Who gets what, and how sure are we? Chooses what the heat map and the intervals show.

import { named, setText } from "./dom.js";
import * as format from "./format.js";
import { HeatMap } from "./heat-map.js";
import { Intervals } from "./intervals.js";
import { Pager } from "./pager.js";
import { rowsOf } from "./plan.js";
import { scaleOf } from "./scale.js";

const TYPES_PAGE = 50;
const PRODUCTS_PAGE = 100;
const PRODUCTS_PAGE_ON_A_PHONE = 15;
const phone = matchMedia("(width < 640px)");
const NOTES = {
  share: "Colour is the share of each customer type that the plan now gives each product.",
  givenShare: "Colour is each product’s share of all that the customer type was really given.",
  estimate: "Colour is the estimated reward of giving each product to each customer type.",
  margin: "Colour is the margin of each estimate: the stronger, the less is known.",
};

function colouringOf(mode, rows) {
  if (mode === "share" || mode === "givenShare")
    return { mode, scale: scaleOf([0, 1]), write: format.percent };
  const values = rows.flatMap((row) => [...row.pairs.values()].map((pair) => pair[mode] ?? 0));
  const ends = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  return { mode, scale: scaleOf(mode === "margin" ? [0, ends[1]] : ends), write: format.short };
}

export function allocationPart(root, redraw) {
  const slots = named(root);
  const typePager = new Pager("customer types", TYPES_PAGE, redraw);
  const productPager = new Pager("products", PRODUCTS_PAGE, redraw);
  const intervals = new Intervals();
  const map = new HeatMap((row, product) => intervals.update(row, product));
  slots.pagers.append(typePager.node, productPager.node);
  slots.body.append(map.node, intervals.node);
  slots.modes.addEventListener("change", redraw);

  return ({ plan, horizon }) => {
    const rows = typePager.cut(rowsOf(plan), (row) => row.name);
    const offered = plan.products.filter((name) => rows.some((row) => row.pairs.has(name)));
    productPager.size = phone.matches ? PRODUCTS_PAGE_ON_A_PHONE : PRODUCTS_PAGE;
    const products = productPager.cut(offered, (name) => name);
    const colouring = colouringOf(slots.modes.querySelector(":checked").value, rows);
    slots.body.hidden = !rows.length || !products.length;
    if (!slots.body.hidden) map.update(rows, products, colouring);

    setText(slots.low, colouring.write(colouring.scale.ticks[0]));
    setText(slots.high, colouring.write(colouring.scale.ticks[1]));
    const idle = horizon.status === "horizon_over" && colouring.mode === "share";
    const note = idle ? "The horizon is over, so the plan gives nothing." : NOTES[colouring.mode];
    setText(slots.note, `${note} A hatched product is not offered to that type.`);
  };
}
