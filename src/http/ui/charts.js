// Bars and lines over time. The legend reads out the step that is pointed at, or else the latest.

import { h } from "./dom.js";
import { clock, sum } from "./format.js";
import { page } from "./page.js";
import { tabs } from "./parts.js";

/** @typedef {{name: string, look: string, values: (number | null)[]}} Series */
/**
 * @typedef {object} Chart
 * @property {string} label
 * @property {string[]} times
 * @property {Series[]} series
 * @property {(value: number) => string} format
 * @property {boolean} [lines] Otherwise, stacked bars.
 * @property {number} [least] The lowest top of the scale.
 * @property {(step: number) => Content} [note]
 */

export const SPANS = { hour: "1 hour", day: "24 hours", week: "7 days", month: "30 days" };

/** @type {Map<string, number>} */
const pointed = new Map();

/** @param {string} span */
export const spanTabs = (span) => tabs("Time span", "span", span, Object.entries(SPANS));

/** @param {Steps<unknown>} history */
export const stepTimes = ({ started_at, step_seconds, steps }) =>
  steps.map((_, n) => clock(Date.parse(started_at) + n * step_seconds * 1000, false));

/** A round number at or above this one, whose half is round too.
 * @param {number} most */
function ceiling(most) {
  const unit = 10 ** Math.floor(Math.log10(most));
  return unit * ([1, 2, 3, 4, 6, 8].find((step) => step * unit >= most) ?? 10);
}

/** A step with no value breaks the line, and one that stands alone is a dot.
 * @param {Series} series @param {number} top */
function line({ look, values }, top) {
  const points = values.map((value, n) => {
    if (value === null) return "";
    const point = `${n + 0.5} ${(100 - (value / top) * 100).toFixed(1)}`;
    return (values[n - 1] ?? null) === null ? `M${point}h.01` : `L${point}`;
  });
  return h(`path.${look}`, { d: points.join("") });
}

/** @param {Chart} chart @param {number} step */
const legend = ({ times, series, format, lines, note }, step) =>
  h(
    "div.row.legend",
    { class: lines && "lines" },
    h("strong", null, times[step]),
    series.map(({ name, look, values }) => {
      const value = values[step];
      const text = h("b", null, value === null ? "–" : format(value));
      return h("span", null, h(`i.${look}`), `${name} `, text);
    }),
    note && h("p.note", null, note(step)),
  );

/** @param {Chart} it */
export function chart(it) {
  const { label, times, series, format, lines, least = 1 } = it;
  const last = times.length - 1;
  const step = Math.min(pointed.get(label) ?? last, last);
  const stacks = times.map((_, n) => series.map(({ values }) => values[n] ?? 0));
  const top = ceiling(Math.max(least, ...(lines ? stacks.flat() : stacks.map(sum))));

  /** @param {number} [n] */
  function point(n) {
    if (n === undefined) pointed.delete(label);
    else pointed.set(label, Math.max(0, Math.min(n, last)));
    page.redraw();
  }
  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    const to = { ArrowLeft: step - 1, ArrowRight: step + 1, Home: 0, End: last }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    point(to);
  }

  const columns = stacks.map((stack, n) =>
    h(
      "div",
      { class: pointed.get(label) === n && "pointed", onpointerenter: () => point(n) },
      !lines &&
        stack.map(
          (value, k) =>
            value > 0 && h(`i.${series[k].look}`, { style: { height: `${(value / top) * 100}%` } }),
        ),
    ),
  );
  const said = series.map(({ name }, k) => `${name} ${format(stacks[step][k])}`).join(", ");
  const slider = {
    ...{ role: "slider", tabindex: 0, "aria-label": label, "aria-valuemax": last },
    ...{ "aria-valuenow": step, "aria-valuetext": `${times[step]}: ${said}` },
    ...{ onkeydown, onpointerleave: () => point(), onblur: () => point() },
  };
  const frame = { viewBox: `0 0 ${times.length} 100`, preserveAspectRatio: "none" };
  const paths = series.map((each) => line(each, top));
  /** @param {string} axis @param {string[]} marks */
  const scale = (axis, marks) =>
    h(
      `div.${axis}`,
      { "aria-hidden": "true" },
      marks.map((mark) => h("span", null, mark)),
    );

  return h(
    "div.chart",
    null,
    legend(it, step),
    scale("y", [format(top), format(top / 2), "0"]),
    h("div.plot", slider, columns, lines && h("svg", frame, paths)),
    scale("x", [times[0], times[last >> 1], times[last]]),
  );
}
