// The pieces that views are made of.

import { h, withValue } from "./dom.js";
import { ago, clock } from "./format.js";
import { go, here, query } from "./page.js";

// Each tone has a shape, so that none is told by its colour alone.
const ICONS = {
  good: "M3 8.5l3.3 3.3L13 4.8",
  warn: "M8 2l6.5 11.5h-13zM8 7v2.2M8 11.4v.1",
  bad: "M4 4l8 8M12 4l-8 8",
  idle: "M4 8h8",
  paused: "M5.5 3.5v9M10.5 3.5v9",
  arrow: "M2 8h12M9.5 3.5L14 8l-4.5 4.5",
  theme: "M8 2a6 6 0 000 12A6 6 0 008 2v12M8 5h5M8 8h6M8 11h5",
};

/** @param {keyof ICONS} name */
export const icon = (name) =>
  h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": "true" }, h("path", { d: ICONS[name] }));

/** @param {Tone} tone @param {Content} text @param {keyof ICONS} [shape] */
export const badge = (tone, text, shape = tone) => h(`span.badge.${tone}`, null, icon(shape), text);

/** @param {string} href @param {Content} text */
export const link = (href, text) => h("a", { href }, text);

/** @param {string} text @param {() => unknown} onclick @param {string} [look] */
export const button = (text, onclick, look) =>
  h("button", { type: "button", class: look, onclick }, text);

/** @param {Content[]} content */
export const muted = (...content) => h("span.muted", null, content);

/** Text from elsewhere, such as an error.
 * @param {Content} text */
export const quoted = (text) => h("span.quoted", null, text);

/** @param {string} label @param {string} text */
export const block = (label, text) =>
  h("pre", { tabindex: 0, role: "group", "aria-label": label }, text);

/** @param {string | number | null} time */
export const when = (time) =>
  time ? h("time", { datetime: new Date(time).toISOString(), title: clock(time) }, ago(time)) : "–";

/** @param {Content} title @param {Content} [below] @param {Content} [controls] */
export const heading = (title, below, controls) =>
  h(
    "div.heading",
    null,
    h("div", null, h("h1", null, title), below && h("div.row.muted", null, below)),
    h("div.row", null, controls),
  );

/** @param {string} title @param {Content} content @param {Content} [controls] */
export const panel = (title, content, controls) =>
  h("section.panel", null, h("header", null, h("h2", null, title), controls), content);

/** @param {Tone} tone @param {Content[]} content */
export const banner = (tone, ...content) =>
  h(`div.banner.${tone}`, null, icon(tone), h("div", null, content));

/** @param {([string, Content] | false)[]} pairs @param {string} [look] */
export const facts = (pairs, look = "figures") =>
  h(
    `dl.${look}`,
    null,
    pairs.map((pair) => pair && h("div", null, h("dt", null, pair[0]), h("dd", null, pair[1]))),
  );

/** @param {string} title @param {string} advice @param {string} [sql] What would fill the page. */
export const empty = (title, advice, sql) =>
  h("div.empty", null, h("h2", null, title), h("p", null, advice), sql && block("SQL", sql));

/**
 * On a phone each row becomes a card, with the columns' names inside it.
 * @template Row
 * @param {Row[]} rows
 * @param {([name: string, cell: (row: Row) => Content, look?: string] | false)[]} wanted
 * @param {(row: Row) => unknown} [keyOf] So that a row's focus follows it.
 */
export function table(rows, wanted, keyOf) {
  const columns = wanted.filter((column) => column !== false);
  /** @param {Row} row */
  const cells = (row) =>
    columns.map(([name, cell, look]) =>
      h("td", { class: look, "data-name": name }, h("div", null, cell(row))),
    );
  const names = columns.map(([name, , look]) => h("th", { class: look, scope: "col" }, name));
  const body = rows.map((row) => h("tr", { key: keyOf?.(row) }, cells(row)));
  return h("table", null, h("thead", null, h("tr", null, names)), h("tbody", null, body));
}

/** @param {string} label @param {string} value @param {string[][]} choices [value, text]
 * @param {(value: string) => void} choose */
export function select(label, value, choices, choose) {
  const all = choices.some(([it]) => it === value) ? choices : [...choices, [value, value]];
  const options = all.map(([it, text]) => h("option", { value: it }, text));
  return h("select", { "aria-label": label, value, onchange: withValue(choose) }, options);
}

/** A choice that is kept in the address.
 * @param {string} label @param {string} name @param {string[][]} choices */
export const filter = (label, name, choices) =>
  select(label, query()[name] ?? "", choices, (value) => go(here({ [name]: value })));

/** @param {string} label @param {string} name @param {string} value
 * @param {[string, Content][]} choices */
export const tabs = (label, name, value, choices) =>
  h(
    "nav.tabs",
    { "aria-label": label },
    choices.map(([it, text]) =>
      h("a", { href: here({ [name]: it }), "aria-current": it === value && "true" }, text),
    ),
  );

/** @param {string} label @param {(text: string) => void} type */
export const search = (label, type) =>
  h("input.search", {
    type: "search",
    "aria-label": label,
    placeholder: label,
    value: query().search,
    oninput: withValue(type),
  });

/** The cursor that led to each page. Cursors only go forward.
 * @type {Map<string, string>} */
const earlier = new Map();

/** @param {string | null} next @param {string} [cursor] Of the page that is shown. */
export function pager(next, cursor = "") {
  const back = cursor && earlier.get(here({ cursor }));
  if (next) earlier.set(here({ cursor: next }), cursor);
  return (
    (cursor || next) &&
    h(
      "nav.row.pager",
      { "aria-label": "Pages" },
      cursor && h("a.button", { href: here({ cursor: back }) }, back ? "Previous" : "First page"),
      next && h("a.button", { href: here({ cursor: next }) }, "Next"),
    )
  );
}
