// The calls that the dashboard makes, and the key that it makes them with.

import { remembered } from "./storage.js";

const TIMEOUT = 30_000;
const TENANT_KEY = /^alk_(.+)_[0-9a-f]{12}_[0-9a-f]{64}$/;
const MOST_TENANTS = 5000;

export const key = remembered("sessionStorage", "key");
export const needsKey = document.documentElement.dataset.access === "key";

/** A call that failed. `status` is 0 if no answer came. */
export class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function read(route, query, signal) {
  let response, text;
  try {
    response = await fetch(`${route}?${new URLSearchParams(query)}`, {
      headers: key.get() ? { Authorization: `Bearer ${key.get()}` } : {},
      signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT)]),
      cache: "no-store",
    });
    text = await response.text();
  } catch {
    throw new Failure(0, "The service does not answer.");
  }
  const type = response.headers.get("Content-Type") ?? "";
  if (response.ok && type.startsWith("application/json")) return text;
  if (type.startsWith("application/problem+json"))
    throw new Failure(response.status, JSON.parse(text).detail);
  throw new Failure(
    0,
    `Something in front of the service answered ${response.status} in its place.`,
  );
}

export async function readState(tenant, signal) {
  const text = await read("state", { tenant, include: "plan,history,activity", max_age: 1 }, signal);
  return { state: JSON.parse(text), size: text.length };
}

export async function readSummary(tenant, signal) {
  return JSON.parse(await read("state", { tenant, include: "activity", max_age: 10 }, signal));
}

export async function listTenants(signal) {
  // A tenant's key may not list tenants, but it names its own.
  const own = TENANT_KEY.exec(key.get() ?? "");
  if (own) return [own[1]];
  const names = [];
  let after = null;
  do {
    const page = JSON.parse(
      await read("tenants", { limit: 1000, ...(after && { after }) }, signal),
    );
    names.push(...page.tenants);
    after = page.next;
  } while (after && names.length < MOST_TENANTS);
  return names;
}
