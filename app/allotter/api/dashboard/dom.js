// Builds and updates elements. A string only ever becomes a text node.

export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

/** The descendants of `root` that have the data attribute `key`, by its value. */
export function named(root, key = "slot") {
  const nodes = [...root.querySelectorAll(`[data-${key}]`)];
  return Object.fromEntries(nodes.map((node) => [node.dataset[key], node]));
}

/** Text that has not changed is left alone, so that a selection survives a poll. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** A name may be cut short by its box, so it is also the box's tooltip. */
export function setName(node, name) {
  setText(node, name);
  node.title = name;
}

/** Puts a node at a share of its parent's width, height or both. */
export function place(node, shares) {
  for (const [side, share] of Object.entries(shares)) node.style[side] = `${100 * share}%`;
}

/** One child per item. Children are kept between updates, and with them focus and hover. */
export class List {
  #children = [];

  /** `create()` returns `{node, update(item)}`. */
  constructor(parent, create) {
    this.parent = parent;
    this.create = create;
  }

  update(items) {
    for (const child of this.#children.splice(items.length)) child.node.remove();
    items.forEach((item, position) => {
      if (position === this.#children.length) {
        this.#children.push(this.create());
        this.parent.append(this.#children[position].node);
      }
      this.#children[position].update(item);
    });
  }
}
