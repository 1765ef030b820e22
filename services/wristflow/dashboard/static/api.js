// Addresses, and the calls to the JSON API. All are relative, so a proxy may add a path.

function query(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const apiUrl = (path, parameters = {}) => `api/v1/${path}${query(parameters)}`;

/** A page's address. It is all after the #, so no device id reaches a proxy's log with it. */
export const pageUrl = (page, parameters = {}) => `#/${page}${query(parameters)}`;

export const deviceUrl = (id, until) => pageUrl("device", { id, until });

export const windowUrl = (id, start) => pageUrl("window", { id, start: Date.parse(start) / 1000 });

export function currentPage() {
  const [, page, rest] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  return { page, parameters: Object.fromEntries(new URLSearchParams(rest)) };
}

/** Rejects with an error whose `status` is the HTTP status, or undefined if nothing answered. */
async function call(url, options) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(30_000) });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
}

export const ask = (path, parameters) => call(apiUrl(path, parameters));

export const send = (path, body) =>
  call(apiUrl(path), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    // Under the page's own policy a browser would give its origin as "null".
    referrerPolicy: "same-origin",
  });
