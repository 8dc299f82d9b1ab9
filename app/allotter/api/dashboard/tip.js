// The page's one tooltip.

import { element } from "./dom.js";

const GAP = 12;
const node = document.getElementById("tip");
let shown = "";

/** Shows a title and `[label, value]` rows beside the element `anchor`. */
export function showTip(anchor, title, rows) {
  const content = JSON.stringify([title, rows]);
  if (content !== shown) {
    const cells = rows.flatMap(([label, value]) => [
      element("dt", "", label),
      element("dd", "", value),
    ]);
    node.replaceChildren(element("b", "", title), element("dl", "", ...cells));
    shown = content;
  }
  node.hidden = false;
  const box = anchor.getBoundingClientRect();
  const fits = box.right + GAP + node.offsetWidth < document.documentElement.clientWidth;
  const left = Math.max(4, fits ? box.right + GAP : box.left - GAP - node.offsetWidth);
  const top = Math.max(4, Math.min(box.top, innerHeight - node.offsetHeight - 4));
  node.style.translate = `${left + scrollX}px ${top + scrollY}px`;
}

export function hideTip() {
  node.hidden = true;
}

addEventListener("keydown", (event) => event.key === "Escape" && hideTip());
