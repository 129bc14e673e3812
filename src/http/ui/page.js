// What all views share: who is signed in, the server's clock, and the address bar.

import { withQuery } from "./api.js";

export const page = {
  /** @type {Session | null} */
  session: null,
  /** How far the server's clock is ahead of ours, in milliseconds. */
  skew: 0,
  /** Draw again what has been read. */
  redraw: () => {},
  /** Read it again. */
  refresh: async () => {},
};

export const now = () => Date.now() + page.skew;

/** @param {string[]} roles Any one will do. */
export const has = (...roles) => roles.some((it) => page.session?.roles.includes(`acteon_${it}`));

/** The same, for a change: a standby takes none.
 * @param {string[]} roles */
export const can = (...roles) => has(...roles) && !page.session?.standby;

export const place = () => location.hash.slice(1).split("?")[0] || "/";

/** @returns {Record<string, string>} */
export const query = () =>
  Object.fromEntries(new URLSearchParams(location.hash.replace(/^[^?]*/, "")));

/** This view with other parameters, from its first page.
 * @param {Query} changes */
export const here = (changes) => withQuery(`#${place()}`, { ...query(), cursor: "", ...changes });

/** @param {string} hash */
export const go = (hash) => location.assign(hash);

/** Without a new entry in the history, as for each letter typed.
 * @param {Query} changes */
export const amend = (changes) => history.replaceState(null, "", here(changes));

/** A choice that this browser remembers.
 * @param {string} name @param {string} [value] */
export function preference(name, value) {
  if (value !== undefined) localStorage.setItem(`acteon.${name}`, value);
  return localStorage.getItem(`acteon.${name}`);
}
