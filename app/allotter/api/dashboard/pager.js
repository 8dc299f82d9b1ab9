// Shows a long list a page at a time, with a search box. It stays hidden while all fits.

import { element, setText } from "./dom.js";
import * as format from "./format.js";

export class Pager {
  #page = 0;

  constructor(noun, size, changed) {
    this.size = size;
    this.search = element("input");
    Object.assign(this.search, {
      type: "search",
      placeholder: `Find ${noun}`,
      ariaLabel: `Find ${noun}`,
    });
    const turn = (page) => {
      this.#page = page;
      changed();
    };
    this.search.addEventListener("input", () => turn(0));
    const button = (sign, word, step) => {
      const node = element("button", "", sign);
      node.ariaLabel = `${word} ${noun}`;
      node.addEventListener("click", () => turn(this.#page + step));
      return node;
    };
    this.back = button("‹", "Previous", -1);
    this.on = button("›", "Next", 1);
    this.range = element("span", "soft");
    this.node = element("div", "pager", this.search, this.back, this.on, this.range);
  }

  /** Those of `items` to show now. */
  cut(items, nameOf) {
    const wanted = this.search.value.trim().toLowerCase();
    const found = items.filter((item) => nameOf(item).toLowerCase().includes(wanted));
    const last = Math.max(0, Math.ceil(found.length / this.size) - 1);
    this.#page = Math.min(this.#page, last);
    const start = this.#page * this.size;
    const shown = found.slice(start, start + this.size);
    this.node.hidden = items.length <= this.size && !wanted;
    this.back.disabled = this.#page === 0;
    this.on.disabled = this.#page === last;
    const range = `${format.count(start + 1)}–${format.count(start + shown.length)}`;
    setText(this.range, found.length ? `${range} of ${format.count(found.length)}` : "No match");
    return shown;
  }
}
