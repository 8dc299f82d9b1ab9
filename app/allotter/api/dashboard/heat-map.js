// Customer types × products, as a grid that the pointer and the arrow keys move through.

import { element, setName, setText } from "./dom.js";
import * as format from "./format.js";
import { beliefOf } from "./plan.js";
import { hideTip, showTip } from "./tip.js";

const LEVELS = 6; // of colour, above none
const FIGURES_ON_A_PHONE = 5; // products
const REFUSED = "Refused";

function densityOf(types, products) {
  if (types <= 16 && products <= 12) return "roomy";
  return products <= 24 ? "medium" : "dense";
}

function heading(scope, name) {
  const label = element("span", "name");
  setName(label, name);
  return Object.assign(element("th", "", label), { scope });
}

export class HeatMap {
  #layout = "";
  #chosen = [0, 0]; // row, column
  #tipAt = null;

  /** `choose(row, product)` hears of the chosen cell, whenever it or its figures change. */
  constructor(choose) {
    this.choose = choose;
    this.table = element("table");
    Object.assign(this.table, { role: "grid", ariaLabel: "Customer types by products" });
    this.node = element("div", "map", this.table);
    this.#listen();
  }

  update(rows, products, colouring) {
    Object.assign(this, { rows, products });
    const layout = JSON.stringify([rows.map((row) => row.name), products]);
    if (layout !== this.#layout) this.#build();
    this.#layout = layout;
    rows.forEach((row, i) => {
      products.forEach((product, j) =>
        this.#paint(this.cells[i][j], row.pairs.get(product), colouring),
      );
      this.#fill(this.cells[i].at(-1), row.refused, format.percent(row.refused), "");
    });
    this.#move(...this.#chosen);
    this.#describe(this.#tipAt);
  }

  #build() {
    const { rows, products, table } = this;
    this.density = this.node.dataset.density = densityOf(rows.length, products.length);
    this.node.classList.toggle("crowded", products.length > FIGURES_ON_A_PHONE);
    this.node.style.setProperty("--rows", rows.length);
    this.node.style.setProperty("--columns", products.length + 1);
    const headings = [...products, REFUSED].map((name) => heading("col", name));
    const parts = () =>
      this.density === "dense" ? [] : [element("b"), element("small"), element("span", "so-far")];
    this.cells = rows.map(() => headings.map(() => element("td", "", ...parts())));
    const lines = rows.map((row, i) =>
      element("tr", "", heading("row", row.name), ...this.cells[i]),
    );
    table.replaceChildren(
      element("thead", "", element("tr", "", element("td"), ...headings)),
      element("tbody", "", ...lines),
    );
    this.#chosen = [0, 0];
    this.#describe(null);
  }

  #paint(cell, pair, { mode, scale, write }) {
    if (!pair) return this.#fill(cell, null, "", "");
    const value = pair[mode];
    const strength = value === null ? 0 : scale.share(value);
    if (this.density === "dense") return this.#fill(cell, strength);
    if (this.density === "medium")
      return this.#fill(cell, strength, value === null ? "" : write(value), "");
    return this.#fill(
      cell,
      strength,
      format.percent(mode === "givenShare" ? value : pair.share),
      pair.estimate === null ? "" : beliefOf(pair),
      `${(pair.given < 1e5 ? format.count : format.short)(pair.given)} given`,
    );
  }

  #fill(cell, strength, figure, detail, given = "") {
    const level = strength === null ? "none" : String(Math.ceil(LEVELS * strength));
    if (cell.dataset.level !== level) cell.dataset.level = level;
    if (this.density === "dense") return;
    setText(cell.firstChild, figure);
    setText(cell.children[1], detail);
    setText(cell.lastChild, given);
  }

  #move(i, j) {
    const within = (position, length) => Math.max(0, Math.min(length - 1, position));
    const before = this.cells[this.#chosen[0]][this.#chosen[1]];
    this.#chosen = [within(i, this.rows.length), within(j, this.products.length + 1)];
    const cell = this.cells[this.#chosen[0]][this.#chosen[1]];
    if (cell !== before) {
      before.removeAttribute("tabindex");
      before.parentNode.classList.remove("chosen");
    }
    cell.tabIndex = 0;
    cell.parentNode.classList.add("chosen");
    this.choose(this.rows[this.#chosen[0]], this.products[this.#chosen[1]]);
    return cell;
  }

  #describe(position) {
    if (this.#tipAt && !position) hideTip();
    this.#tipAt = position;
    if (!position) return;
    const [row, product] = [this.rows[position[0]], this.products[position[1]]];
    const pair = row.pairs.get(product);
    let figures = [["Not offered to this type", ""]];
    if (product === undefined) figures = [["Plan", format.percent(row.refused)]];
    else if (pair) {
      figures = [
        ["Plan", format.percent(pair.share)],
        ["Given", `${format.count(pair.given)} (${format.percent(pair.givenShare)})`],
        ["Estimate", beliefOf(pair)],
        ["Rewards seen", format.count(pair.observations)],
      ];
    }
    showTip(this.cells[position[0]][position[1]], `${row.name} → ${product ?? REFUSED}`, figures);
  }

  #listen() {
    const positionOf = ({ target }) => {
      const cell = target.closest("tbody td");
      return cell && [cell.parentNode.sectionRowIndex, cell.cellIndex - 1];
    };
    const on = (type, listener) => this.table.addEventListener(type, listener);
    on("pointerover", (event) => this.#describe(positionOf(event)));
    on("pointerleave", () => this.#describe(null));
    on("focusin", (event) => this.#describe(positionOf(event)));
    on("focusout", () => this.#describe(null));
    on("click", ({ target }) => {
      const cell = target.closest("tbody :is(td, th)");
      if (cell) this.#move(cell.parentNode.sectionRowIndex, cell.cellIndex - 1).focus();
    });
    on("keydown", (event) => {
      const [i, j] = this.#chosen;
      const target = {
        ArrowUp: [i - 1, j],
        ArrowDown: [i + 1, j],
        ArrowLeft: [i, j - 1],
        ArrowRight: [i, j + 1],
        PageUp: [i - 10, j],
        PageDown: [i + 10, j],
        Home: [i, 0],
        End: [i, Infinity],
      }[event.key];
      if (event.key === "Escape") this.#describe(null);
      if (!target) return;
      event.preventDefault();
      this.#move(...target).focus();
    });
  }
}
