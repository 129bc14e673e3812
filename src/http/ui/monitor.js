// One monitor: its uptime, the phases of its checks, and its incidents.

import { get, getAll, send } from "./api.js";
import { chart, spanTabs, stepTimes } from "./charts.js";
import { act, confirm } from "./dialog.js";
import { h } from "./dom.js";
import { clock, latency, sum } from "./format.js";
import * as parts from "./monitor_parts.js";
import { go, page, query } from "./page.js";
import { banner, button, facts, heading, muted, panel, quoted, when } from "./parts.js";
import { regionFilter, regionTable } from "./regions.js";

const CHECKS = 60;
const INCIDENTS = 10;
const PHASES = /** @type {const} */ ([
  ["DNS", "dns"],
  ["Connect", "connect"],
  ["TLS", "tls"],
  ["First byte", "ttfb"],
]);

/** @param {CheckResult[]} results The oldest first. */
function phaseChart(results) {
  const phases = PHASES.map(([name, look]) => ({
    name,
    look,
    values: results.map((it) => it[`${look}_ms`]),
  })).filter(({ values }) => values.some((value) => value !== null));
  /** A failed check is one bar, so that it stands out.
   * @param {CheckResult} it */
  const failed = (it) => parts.TONES[it.status] === "bad";
  const rests = results.map((it, n) =>
    Math.max(0, it.duration_ms - sum(phases.map(({ values }) => values[n] ?? 0))),
  );
  const series = [...phases, { name: "Rest", look: "rest", values: rests }].map((each) => ({
    ...each,
    values: each.values.map((value, n) => (failed(results[n]) ? null : value)),
  }));
  const failures = results.map((it) => (failed(it) ? Math.max(it.duration_ms, 0.001) : null));

  return chart({
    label: "Phases of the latest checks",
    times: results.map((it) => clock(it.checked_at)),
    series: [...series, { name: "Failed after", look: "failed", values: failures }],
    format: latency,
    note: (n) => results[n].error && quoted(results[n].error),
  });
}

/** @param {Monitor} it */
function remove(it) {
  const text = "Its results and incidents go with it. This cannot be undone.";
  confirm({ title: `Delete ${it.monitor}?`, text, verb: "Delete", danger: true }, async () => {
    await send("DELETE", parts.monitorRoute(it));
    go("#/monitors");
    return `Deleted ${it.monitor}.`;
  });
}

/** @param {Monitor} it */
const pauseOrResume = ({ monitor, owner, paused }) =>
  act(async () => {
    const action = paused ? "resume" : "pause";
    await send("POST", "v1/monitors/bulk-action", { action, names: [monitor], owner });
    return `${paused ? "Resumed" : "Paused"} ${monitor}.`;
  });

/** @param {Monitor} it @param {CheckHistory} history @param {string} span */
function uptimePanel(it, history, span) {
  const figures = facts([
    ["Uptime", parts.uptimeOf(history)],
    ["Last check", when(it.checked_at)],
    ["It took", latency(it.duration_ms)],
  ]);
  const ends = h("div.row.ends", null, muted(stepTimes(history)[0]), muted("now"));
  return panel("Uptime", [figures, parts.strip(history), ends], spanTabs(span));
}

/** @param {string} owner @param {string} monitor @returns {View} */
export function monitorView(owner, monitor) {
  const named = { owner, monitor };
  let isChecking = false;
  let hasRegions = false;

  async function checkNow() {
    if (isChecking) return;
    isChecking = true;
    page.redraw();
    await act(() =>
      send("POST", parts.monitorRoute(named, "/check-now", { region: query().region }))
        .then((result) => parts.resultBanner(result, hasRegions))
        .finally(() => (isChecking = false)),
    );
  }

  /** @param {Monitor} it */
  const controls = (it) => [
    parts.mayManage(it) && button("Delete", () => remove(it), "wary"),
    parts.mayManage(it) && h("a.button", { href: `${parts.monitorPage(it)}/edit` }, "Edit"),
    parts.mayOperate(it) && button(it.paused ? "Resume" : "Pause", () => pauseOrResume(it)),
    parts.mayOperate(it) && button(isChecking ? "Checking…" : "Check now", checkNow, "primary"),
  ];

  async function load() {
    const { span = "day", region } = query();
    /** @type {[Monitor, CheckHistory, List<CheckResult>, List<Incident>, MonitorRegion[]]} */
    const [it, history, results, incidents, regions] = await Promise.all([
      get(parts.monitorRoute(named)),
      get(parts.monitorRoute(named, "/history", { span, region })),
      get(parts.monitorRoute(named, "/results", { limit: CHECKS, region })),
      get("v1/incidents", { ...named, limit: INCIDENTS }),
      getAll(parts.monitorRoute(named, "/regions")),
    ]);
    const [latest] = results.items;
    const checks = [...results.items].reverse();
    const secrets = it.secret_names.length ? { secrets: it.secret_names.join(", ") } : {};

    hasRegions = regions.length > 0;
    return () => [
      heading(
        monitor,
        [parts.statusBadge(it), parts.targetOf(it)],
        [regionFilter(regions), controls(it)],
      ),
      it.error && banner(parts.TONES[it.status ?? "error"], quoted(it.error)),
      hasRegions && panel("Regions", regionTable(regions)),
      uptimePanel(it, history, span),
      panel("Phases of the latest checks", latest ? phaseChart(checks) : muted("No checks yet.")),
      panel(
        "Incidents",
        incidents.items.length ? parts.incidentTable(incidents.items) : muted("None so far."),
      ),
      h(
        "div.pair",
        null,
        panel("Settings", parts.keyed({ owner, ...it.options, ...secrets })),
        latest?.detail && panel("Found by the last check", parts.keyed(latest.detail)),
      ),
    ];
  }

  return { title: monitor, load };
}
