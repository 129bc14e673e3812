// All monitors, a page at a time. The server filters, so their number does not matter here.

import { get, getAll, withQuery } from "./api.js";
import { SPANS } from "./charts.js";
import { h } from "./dom.js";
import { count, latency, plural, words } from "./format.js";
import * as parts from "./monitor_parts.js";
import { amend, can, here, page, query } from "./page.js";
import { empty, filter, heading, link, muted, pager, panel, quoted, search } from "./parts.js";
import { table, tabs, when } from "./parts.js";
import { regionFilter, silentRegions } from "./regions.js";
import { loadWorkerWarning } from "./standing.js";

const PAGE_SIZE = 25;
const OPEN_INCIDENTS = 5;
const TYPING_MS = 200;
const TAGS_LAST_MS = 60000;
const STATUSES = ["down", "error", "degraded", "up", "paused", "pending"];
const SQL = `SELECT acteon.create_monitor('shop', 'http',
  '{"url": "https://shop.example.com", "tags": ["live"]}');`;

/** @param {Monitor} it @param {boolean} withOwner */
const nameCell = (it, withOwner) => [
  h(
    "div.row",
    null,
    h(
      "strong",
      null,
      link(withQuery(parts.monitorPage(it), { region: query().region }), it.monitor),
    ),
    withOwner && muted(it.owner),
    [...new Set(it.tags)].map((tag) => h("a.tag", { href: here({ tag }) }, tag)),
  ),
  h("small", null, it.error && !it.paused ? quoted(it.error) : muted(parts.targetOf(it))),
];

/** @param {Monitor[]} monitors @param {string} period */
function monitorTable(monitors, period) {
  const withOwner = monitors.some((it) => it.owner !== monitors[0].owner);
  const strips = new Map(monitors.map((it) => [it, it.history && parts.strip(it.history)]));
  return () =>
    table(
      monitors,
      [
        ["Status", parts.statusBadge, "state"],
        ["Monitor", (it) => nameCell(it, withOwner), "wide name"],
        [`Last ${period}`, (it) => strips.get(it), "history"],
        ["Uptime", (it) => it.history && parts.uptimeOf(it.history), "number"],
        ["Took", (it) => latency(it.duration_ms), "number"],
        ["Checked", (it) => when(it.checked_at), "number"],
      ],
      parts.monitorPage,
    );
}

/** @param {Record<string, number>} summary */
function statusTabs(summary) {
  const { status = "" } = query();
  const shown = STATUSES.filter((it) => summary[it] || it === status);
  /** @param {string} text @param {number} n */
  const tab = (text, n) => [`${text} `, h("b", null, count(n))];
  /** @type {[string, Content][]} */
  const choices = shown.map((it) => [it, tab(words(it), summary[it])]);
  return tabs("Status", "status", status, [["", tab("All", summary.monitors)], ...choices]);
}

/** @param {Record<string, number>} summary */
function headline({ monitors, down, error }) {
  const failing = down + error;
  if (failing === 0) return "Monitors";
  return `${count(failing)} of ${plural(monitors, "monitor")} ${failing === 1 ? "is" : "are"} failing`;
}

/** @returns {View} */
export function monitorsView() {
  let typing = 0;
  // Counting tags reads every monitor's options, so it is done seldom.
  let tags = { readAt: 0, choices: /** @type {string[][]} */ ([]) };

  async function loadTags() {
    if (Date.now() < tags.readAt + TAGS_LAST_MS) return;
    /** @type {List<{tag: string, monitors: number}>} */
    const { items } = await get("v1/tags", { limit: 1000 });
    const choices = items.map((it) => [it.tag, `${it.tag} (${count(it.monitors)})`]);
    tags = { readAt: Date.now(), choices };
  }

  /** @param {string} text */
  function type(text) {
    amend({ search: text });
    clearTimeout(typing);
    typing = setTimeout(page.refresh, TYPING_MS);
  }

  async function load() {
    const { search: text, tag, status, cursor, span, region } = query();
    const history = /** @type {keyof SPANS} */ (span || "day");
    const [list, summary, open, regions, warning] = await Promise.all([
      get("v1/monitors", { search: text, tag, status, cursor, history, region, limit: PAGE_SIZE }),
      get("v1/summary"),
      get("v1/incidents", { open: true, limit: OPEN_INCIDENTS }),
      getAll("v1/regions"),
      loadWorkerWarning(),
      loadTags(),
    ]);
    const create =
      can("tenant") && h("a.button.primary", { href: "#/monitors/new" }, "New monitor");
    const spans = Object.entries(SPANS).map(([it, name]) => [it === "day" ? "" : it, name]);
    const rows = monitorTable(list.items, SPANS[history]?.replace(/^1 /, ""));
    const advice = "A monitor checks a site, a port, a certificate, a DNS record or a domain.";
    const more = open.next_cursor && muted(`the latest ${OPEN_INCIDENTS}`);

    if (summary.monitors === 0)
      return () => [heading("Monitors", null, create), empty("No monitors yet", advice, SQL)];
    return () => [
      warning,
      silentRegions(regions),
      heading(headline(summary), plural(summary.open_incidents, "open incident"), create),
      open.items.length > 0 && panel("Open incidents", parts.incidentTable(open.items, true), more),
      h(
        "div.row.toolbar",
        null,
        statusTabs(summary),
        search("Find a monitor", type),
        filter("Tag", "tag", [["", "All tags"], ...tags.choices]),
        regionFilter(regions),
        filter("Time span", "span", spans),
      ),
      list.items.length
        ? h("div.panel", null, rows())
        : empty("No match", "No monitor fits these filters."),
      pager(list.next_cursor, cursor),
    ];
  }

  return { title: "Monitors", load };
}
