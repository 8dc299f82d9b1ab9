// Which tenant is shown. The choice lives in the address, so that it can be linked to.

import { listTenants } from "./service.js";

const LIST_LASTS = 30_000;

export class Picker {
  names = [];
  #listedAt = 0;

  constructor(select, changed) {
    Object.assign(this, { select, changed });
    select.addEventListener("change", () => this.choose(select.value));
    addEventListener("popstate", changed);
  }

  /** Goes to a tenant, or with "" to the list of all. */
  choose(tenant) {
    history.pushState(null, "", tenant ? `?${new URLSearchParams({ tenant })}` : location.pathname);
    this.changed();
  }

  /** The tenant in the address, or else the only one. Otherwise "". */
  async current(signal) {
    if (!this.names.length || Date.now() - this.#listedAt > LIST_LASTS) {
      this.names = await listTenants(signal);
      this.#listedAt = Date.now();
    }
    const asked = new URLSearchParams(location.search).get("tenant");
    const tenant = asked || (this.names.length === 1 ? this.names[0] : "");
    if (tenant && !asked) history.replaceState(null, "", `?${new URLSearchParams({ tenant })}`);
    const all = this.names.length > 1 ? [""] : [];
    this.#offer([...new Set([...all, ...this.names, ...(tenant ? [tenant] : [])])], tenant);
    return tenant;
  }

  forget() {
    this.names = [];
    this.#offer([]);
  }

  #offer(names, chosen = "") {
    const { select } = this;
    // Touching a list that is open would close it.
    if (names.join("/") !== [...select.options].map((option) => option.value).join("/")) {
      select.replaceChildren(...names.map((name) => new Option(name || "All tenants", name)));
    }
    if (select.value !== chosen) select.value = chosen;
    select.hidden = !names.length;
  }
}
