// Which tenant is shown. The choice lives in the address, so that it can be linked to.

import { listTenants } from "./service.js";

const LIST_LASTS = 30_000;

export class Picker {
  #names = [];
  #listedAt = 0;

  constructor(select, changed) {
    this.select = select;
    select.addEventListener("change", () => {
      history.pushState(null, "", `?${new URLSearchParams({ tenant: select.value })}`);
      changed();
    });
    addEventListener("popstate", changed);
  }

  /** The tenant in the address, or else the first. Undefined if there is none. */
  async current(signal) {
    if (!this.#names.length || Date.now() - this.#listedAt > LIST_LASTS) {
      this.#names = await listTenants(signal);
      this.#listedAt = Date.now();
    }
    const asked = new URLSearchParams(location.search).get("tenant");
    const tenant = asked || this.#names[0];
    if (tenant && !asked) history.replaceState(null, "", `?${new URLSearchParams({ tenant })}`);
    this.#offer(tenant ? [...new Set([...this.#names, tenant])] : [], tenant);
    return tenant;
  }

  forget() {
    this.#names = [];
    this.#offer([]);
  }

  #offer(names, chosen = "") {
    const { select } = this;
    // Touching a list that is open would close it.
    if (names.join("/") !== [...select.options].map((option) => option.value).join("/")) {
      select.replaceChildren(...names.map((name) => new Option(name, name)));
    }
    if (select.value !== chosen) select.value = chosen;
    select.hidden = !names.length;
  }
}
