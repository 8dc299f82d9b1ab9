// Tables of text. On a phone each row becomes a block, whose cells repeat their column's heading.

import { List, element, setName, setText } from "./dom.js";

export function labelCells(body) {
  const headings = body.closest("table").tHead.rows[0].cells;
  for (const row of body.rows)
    for (const cell of row.cells) cell.dataset.label = headings[cell.cellIndex].textContent;
}

function textRow() {
  const head = Object.assign(element("th", "name"), { scope: "row" });
  const node = element("tr", "", head);
  return {
    node,
    update([name, ...texts]) {
      setName(head, name);
      texts.forEach((text, k) => setText(node.cells[k + 1] ?? node.insertCell(), text));
    },
  };
}

/** Returns what fills the `tbody` with rows of texts, the first of which names its row. */
export function textTable(body) {
  const rows = new List(body, textRow);
  return (texts) => {
    rows.update(texts);
    labelCells(body);
  };
}
