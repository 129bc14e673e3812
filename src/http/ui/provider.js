// One provider: its traffic, its chain, its endpoints and its transitions.

import { get, getAll, path, withQuery } from "./api.js";
import { chart, spanTabs, stepTimes } from "./charts.js";
import { h } from "./dom.js";
import { clock, compact, count, latency, until, words } from "./format.js";
import { has, query } from "./page.js";
import { badge, facts, heading, icon, link, muted, panel, quoted, table, when } from "./parts.js";
import { controls } from "./provider_controls.js";
import * as health from "./standing.js";

const TRANSITIONS = 15;

/** @type {Record<string, Tone>} */
const STATE_TONES = { closed: "good", half_open: "warn", open: "bad" };

/** @param {Provider} first @param {import("./standing.js").Providers} all */
function chain(first, all) {
  const { chain, live, probed, waitsFor } = health.routeOf(first, all);
  const end = first.when_open === "hold" ? "Held in the queue" : "Dead letters";
  const reached = waitsFor ?? live;
  const lit = reached ? chain.indexOf(reached) : chain.length;

  /** @param {number} n @param {Content} name @param {Content} state @param {string} role */
  const stop = (n, name, state, role) =>
    h(
      "li",
      { class: n <= lit && "reached", "aria-current": n === lit && "true" },
      n > 0 && icon("arrow"),
      h("div", null, h("small", null, role), h("strong", null, name), state),
    );
  /** @param {Provider} it @param {number} n */
  const roleOf = (it, n) => {
    if (n === lit) return waitsFor ? "Traffic waits here" : "Live route";
    return n > lit ? "Standing by" : probed.includes(it) ? "Probes only" : "Passed over";
  };

  return h(
    "ol.chain",
    null,
    chain.map((it, n) => {
      const name = n ? health.providerLink(it.provider) : it.provider;
      return stop(n, name, h("div.row", null, health.badges(it).slice(1)), roleOf(it, n));
    }),
    stop(
      chain.length,
      first.kind === "external" ? "No permit" : end,
      null,
      reached ? "If all are open" : "Live route",
    ),
  );
}

/** @param {Steps<TrafficStep>} history */
function charts(history) {
  const { steps } = history;
  const times = stepTimes(history);
  const outcomes = [
    { name: "Succeeded", look: "passed", values: steps.map((it) => it.requests - it.failures) },
    { name: "Failed", look: "failed", values: steps.map((it) => it.failures) },
  ];
  const percentiles = /** @type {const} */ (["p50", "p95", "p99"]).map((name) => ({
    name,
    look: name,
    values: steps.map((it) => it[`${name}_latency_ms`]),
  }));
  return h(
    "div.pair",
    null,
    panel(
      "Attempts",
      chart({ label: "Attempts", times, series: outcomes, format: compact, least: 4 }),
    ),
    panel(
      history.step_seconds > 60 ? "Latency, in each step's slowest minute" : "Latency",
      chart({ label: "Latency", times, series: percentiles, format: latency, lines: true }),
    ),
  );
}

/** @param {Endpoint[]} endpoints */
const endpointTable = (endpoints) =>
  table(endpoints, [
    ["Endpoint", (it) => quoted(it.url), "wide"],
    ["State", (it) => (it.in_service ? badge("good", "In service") : badge("bad", "Out"))],
    ["Type", (it) => it.rpc_type],
    ["Strikes", (it) => it.strikes, "number"],
    ["Cooldown", (it) => (it.cooldown_until ? `ends ${until(it.cooldown_until)}` : "–")],
    ["Lock-out", (it) => (it.locked_out_until ? `ends ${until(it.locked_out_until)}` : "–")],
  ]);

/** @param {BreakerEvent[]} events */
const transitionTable = (events) =>
  table(events, [
    ["When", (it) => [clock(it.at), " ", muted(when(it.at))]],
    events.some((it) => it.domain) && ["Of", (it) => it.domain ?? "the breaker"],
    ["Became", (it) => badge(STATE_TONES[it.to_state], words(it.to_state).replace(" ", "-"))],
    ["Cause", (it) => [words(it.reason_category), it.actor && muted(` by ${it.actor}`)]],
    ["Reason", (it) => (it.reason ? quoted(it.reason) : "–"), "wide"],
  ]);

/** @param {Provider} it */
function overview(it) {
  const letters = link(withQuery("#/dead-letters", { provider: it.provider }), "Show them");
  return h(
    "div.panel.overview",
    null,
    health.successBar(it),
    facts([...health.figures(it), ["In flight", count(it.in_flight ?? 0)]]),
    facts(
      [
        ["Last request", it.last_request_at ? when(it.last_request_at) : "never"],
        ["Last error", it.last_error ? quoted(it.last_error) : "none"],
        has("operator", "dispatcher") && ["Dead letters", letters],
      ],
      "details",
    ),
  );
}

/** @param {string} name @returns {View} */
export const providerView = (name) => ({
  title: name,
  async load() {
    const { span = "hour" } = query();
    const base = path`v1/providers/${name}`;
    const [history, all, endpoints, events, warning] = await Promise.all([
      get(`${base}/history`, { span }),
      health.loadProviders(),
      getAll(`${base}/endpoints`),
      get(`${base}/events`, { limit: TRANSITIONS }),
      health.loadWorkerWarning(),
    ]);
    const it = all.get(name);

    return () =>
      it && [
        warning,
        heading(name, [it.kind, health.badges(it)], controls(it, all)),
        health.verdict(it, all),
        overview(it),
        panel("Fallback chain", chain(it, all)),
        spanTabs(span),
        charts(history),
        endpoints.length > 0 && panel("Endpoints", endpointTable(endpoints)),
        panel(
          "Recent transitions",
          events.items.length ? transitionTable(events.items) : muted("None so far."),
        ),
      ];
  },
});
