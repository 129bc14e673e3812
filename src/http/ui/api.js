// The HTTP API, and the token for it. Paths are relative, so a proxy may put them under a prefix.

// Longer than the server lets a request's SQL run.
const PATIENCE_MS = 12000;
const TOKEN_KEY = "acteon.token";

export class ApiError extends Error {
  /** @param {number} status 0 with no answer @param {string} message @param {string} [field] */
  constructor(status, message, field) {
    super(message);
    this.status = status;
    this.field = field;
  }
}

/** @param {unknown} error @returns {ApiError} */
export function expected(error) {
  if (error instanceof ApiError) return error;
  throw error;
}

export const token = () => sessionStorage.getItem(TOKEN_KEY) ?? localStorage.getItem(TOKEN_KEY);

/** @param {string} value @param {boolean} lasting beyond this tab */
export const keepToken = (value, lasting) =>
  (lasting ? localStorage : sessionStorage).setItem(TOKEN_KEY, value);

/** Only the one in use: another tab may be a wall with a lasting one. */
export const forgetToken = () =>
  (sessionStorage.getItem(TOKEN_KEY) ? sessionStorage : localStorage).removeItem(TOKEN_KEY);

/** A template whose values are each one segment of a path.
 * @param {TemplateStringsArray} fixed @param {(string | number)[]} values */
export const path = (fixed, ...values) => String.raw(fixed, ...values.map(encodeURIComponent));

/** @param {string} to @param {Query} query Empty values are left out. */
export function withQuery(to, query) {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const text = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return text ? `${to}${to.includes("?") ? "&" : "?"}${text}` : to;
}

/** A number that JavaScript would round is kept as it was written, where the browser can.
 * @param {string} _ @param {unknown} value @param {{source: string}} [context] */
function keepDigits(_, value, context) {
  const isRounded = typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return isRounded && context ? /** @type {any} */ (JSON).rawJSON(context.source) : value;
}

/** @param {string} text */
export const parseJson = (text) => JSON.parse(text, /\d{16}/.test(text) ? keepDigits : undefined);

/** @param {string} method @param {string} to @param {object} [body] @returns {Promise<any>} */
export async function send(method, to, body) {
  let response, answer;
  try {
    response = await fetch(to, {
      method,
      headers: { Authorization: `Bearer ${token()}`, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
      signal: method === "GET" ? AbortSignal.timeout(PATIENCE_MS) : null,
    });
    answer = parseJson(await response.text());
  } catch {
    throw new ApiError(0, "The server is not answering.");
  }
  if (response.ok) return answer;
  const message = answer.error?.message ?? `HTTP ${response.status}`;
  throw new ApiError(response.status, message, answer.error?.field);
}

/** @param {string} to @param {Query} [query] @returns {Promise<any>} */
export const get = (to, query = {}) => send("GET", withQuery(to, query));

/** Every page of a list.
 * @param {string} to @returns {Promise<any[]>} */
export async function getAll(to) {
  const items = [];
  let cursor = "";
  do {
    const list = await get(to, { limit: 1000, cursor });
    items.push(...list.items);
    cursor = list.next_cursor;
  } while (cursor);
  return items;
}
