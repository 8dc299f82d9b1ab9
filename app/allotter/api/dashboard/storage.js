// A value that outlives a reload, where the browser allows it.

/** `area` is "sessionStorage" or "localStorage". */
export function remembered(area, name) {
  const attempt = (use) => {
    try {
      return use(window[area], `allotter.${name}`);
    } catch {
      return null; // Storage is blocked, so the value lasts as long as the page.
    }
  };
  let value = attempt((storage, key) => storage.getItem(key));
  return {
    get: () => value,
    set(next) {
      value = next;
      attempt((storage, key) =>
        next === null ? storage.removeItem(key) : storage.setItem(key, next),
      );
    },
  };
}
