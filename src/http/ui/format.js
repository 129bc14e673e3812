// Numbers and times in words.

import { now } from "./page.js";

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const timeOfDay = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const dayOfYear = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

/** @typedef {string | number} Time */

/** @param {number} n */
export const count = (n) => whole.format(n);

/** @param {number} n */
export const compact = (n) => short.format(n);

/** @param {number} n @param {string} noun */
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** Rounded down, so that only none failed reads as 100%.
 * @param {number} value @param {number} [digits] */
export const percent = (value, digits = 1) =>
  `${Math.floor(value * 10 ** digits + 1e-9) / 10 ** digits}%`;

/** @param {number | null} ms */
export function latency(ms) {
  if (ms === null) return "–";
  if (ms >= 999.5) return `${Number((ms / 1000).toFixed(ms < 10000 ? 2 : 1))} s`;
  return `${Number(ms.toFixed(ms < 1 ? 2 : ms < 10 ? 1 : 0))} ms`;
}

/** @param {number} ms */
export function span(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  const minutes = Math.floor(seconds / 60);
  if (seconds < 120) return `${seconds} s`;
  if (minutes < 120) return `${minutes} min`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h` : `${Math.floor(minutes / 1440)} days`;
}

/** @param {Time} time */
export const age = (time) => now() - new Date(time).getTime();

/** @param {Time} time */
export const ago = (time) => (age(time) < 1500 ? "just now" : `${span(age(time))} ago`);

/** @param {Time} time */
export const until = (time) => (age(time) > -500 ? "now" : `in ${span(-age(time))}`);

/** In the browser's zone, and with the day unless that is today.
 * @param {Time} time @param {boolean} [withSeconds] */
export function clock(time, withSeconds = true) {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date(now()).toDateString();
  const text = timeOfDay.format(date).slice(0, withSeconds ? 8 : 5);
  return isToday ? text : `${dayOfYear.format(date)} ${text}`;
}

/** @param {string} name */
export const words = (name) => sentence(name.replaceAll("_", " "));

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {unknown} value @param {number} [indent] */
export const asText = (value, indent) =>
  typeof value === "string" ? value : JSON.stringify(value, null, indent);

/** @param {number[]} numbers */
export const sum = (numbers) => numbers.reduce((total, n) => total + n, 0);
