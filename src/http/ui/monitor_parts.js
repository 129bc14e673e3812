// What the views of monitors share.

import { path, withQuery } from "./api.js";
import { stepTimes } from "./charts.js";
import { h } from "./dom.js";
import { age, asText, clock, latency, percent, plural, span, sum, words } from "./format.js";
import { can, page } from "./page.js";
import { badge, banner, facts, link, quoted, table } from "./parts.js";

/** @typedef {{monitor: string, owner: string}} Named */

/** @type {Record<string, Tone>} */
export const TONES = { up: "good", degraded: "warn", down: "bad", error: "bad" };

/** @param {Named} it */
export const monitorPage = (it) => path`#/monitors/${it.owner}/${it.monitor}`;

/** @param {Named} it @param {string} [part] @param {Query} [more] */
export const monitorRoute = ({ monitor, owner }, part = "", more = {}) =>
  withQuery(path`v1/monitors/${monitor}` + part, { owner, ...more });

/** As the owner, or else in this role.
 * @param {Named} it @param {string} role */
const mayAs = (it, role) =>
  can(role) || (can("tenant") && !!page.session?.roles.includes(it.owner));

/** @param {Named} it */
export const mayOperate = (it) => mayAs(it, "operator");

/** @param {Named} it */
export const mayManage = (it) => mayAs(it, "admin");

/** @param {{status: string | null, paused?: boolean}} it */
export const statusBadge = ({ status, paused }) =>
  paused
    ? badge("idle", "Paused", "paused")
    : badge(TONES[status ?? ""] ?? "idle", words(status ?? "pending"));

/** @param {Monitor} it */
export function targetOf({ kind, options: { url, host, port, name, domain } }) {
  const target = url ?? name ?? domain ?? (port ? `${host}:${port}` : host);
  return target ? `${kind} · ${target}` : kind;
}

/** @param {CheckHistory} history */
export function uptimeOf({ steps }) {
  const checks = sum(steps.map(sum));
  return checks ? percent((sum(steps.map((it) => it[0] + it[1])) / checks) * 100, 2) : "–";
}

/** A step with trouble is also taller than the rest.
 * @param {CheckHistory} history */
export function strip(history) {
  const times = stepTimes(history);
  const cells = history.steps.map(([up, degraded, down, errors], n) => {
    const bad = down + errors;
    const tone = bad ? "bad" : degraded ? "warn" : up ? "good" : "idle";
    const said = tone === "idle" ? "no checks" : `${up} up, ${degraded} degraded, ${bad} failed`;
    return h(`i.${tone}`, { title: `${times[n]}: ${said}` });
  });
  const failed = plural(sum(history.steps.map((it) => it[2] + it[3])), "failed check");
  return h("div.strip", { role: "img", "aria-label": `${failed} since ${times[0]}` }, cells);
}

/** @param {Record<string, unknown>} object */
export const keyed = (object) =>
  facts(
    Object.entries(object).map(([key, value]) => [
      key.replaceAll("_", " "),
      quoted(
        [value]
          .flat()
          .map((it) => asText(it))
          .join(", "),
      ),
    ]),
    "details",
  );

/** @param {CheckResult} it @param {boolean} [withRegion] */
export function resultBanner(it, withRegion) {
  const from = withRegion ? `${it.region}: ` : "";
  const code = it.status_code ? `, HTTP ${it.status_code}` : "";
  return banner(
    TONES[it.status],
    h("strong", null, `${from}${words(it.status)} in ${latency(it.duration_ms)}${code}`),
    it.error && h("p", null, quoted(it.error)),
    it.detail && keyed(it.detail),
  );
}

/** @param {Incident[]} incidents @param {boolean} [withNames] */
export const incidentTable = (incidents, withNames = false) =>
  table(incidents, [
    withNames && ["Monitor", (it) => link(monitorPage(it), it.monitor)],
    ["State", (it) => (it.ended_at ? badge("idle", "Ended", "good") : badge("bad", "Open"))],
    ["Began", (it) => clock(it.started_at)],
    ["Lasted", (it) => span(age(it.started_at) - (it.ended_at ? age(it.ended_at) : 0))],
    ["Error", (it) => quoted(it.error), "wide"],
  ]);
