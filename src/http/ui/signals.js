// The three probes, and the signals behind them.

import { get, getAll } from "./api.js";
import { h } from "./dom.js";
import { plural, span, words } from "./format.js";
import { badge, banner, empty, heading, muted, panel, quoted, table, when } from "./parts.js";

const MOST_NAMED = 5;
const PROBES = {
  liveness: "When it fails, Kubernetes restarts the container.",
  readiness: "When it fails, Kubernetes sends it no traffic.",
  startup: "Until it passes, the other two are not asked.",
};
const SQL = `SELECT acteon.register_signal('consumer', '{readiness}',
  timeout => '30 s', owned => false);
SELECT acteon.heartbeat('consumer');`;

/** @param {string} name @param {string} meaning @param {Probe} probe */
function probeCard(name, meaning, { status, signals = [] }) {
  const tone = status === "healthy" ? "good" : "bad";
  const down = signals.filter((it) => it.status === "down").map((it) => it.signal);
  const more = down.length > MOST_NAMED ? ` and ${down.length - MOST_NAMED} more` : "";
  const allUp = signals.length ? `${plural(signals.length, "signal")} up` : "No signals";
  return h(
    `article.card.${tone}`,
    null,
    h("header", null, h("h2", null, words(name)), badge(tone, words(status))),
    down.length
      ? banner("bad", h("strong", null, "Down: "), down.slice(0, MOST_NAMED).join(", "), more)
      : banner("idle", allUp),
    muted(meaning),
  );
}

/** @param {Signal[]} signals */
const signalTable = (signals) =>
  table(signals, [
    ["Status", (it) => badge(it.status === "up" ? "good" : "bad", words(it.status))],
    ["Signal", (it) => h("strong", null, it.signal)],
    ["Probes", (it) => it.probes.join(", ") || "–"],
    ["Last heartbeat", (it) => when(it.last_heartbeat_at)],
    ["Timeout", (it) => (it.timeout_seconds ? span(it.timeout_seconds * 1000) : "–")],
    ["Reason", (it) => (it.reason ? quoted(it.reason) : "–"), "wide"],
  ]);

/** @returns {View} */
export const signalsView = () => ({
  title: "Signals",
  async load() {
    /** @type {[Record<string, Probe>, Signal[]]} */
    const [probes, signals] = await Promise.all([get("v1/probes"), getAll("v1/signals")]);
    const advice = "A signal says that one part of your application is up or down.";

    signals.sort((a, b) => a.status.localeCompare(b.status));
    return () => [
      heading("Signals and probes", "A probe is healthy while none of its signals is down."),
      h(
        "div.cards.three",
        null,
        Object.entries(PROBES).map(([name, meaning]) => probeCard(name, meaning, probes[name])),
      ),
      signals.length
        ? panel("Signals", signalTable(signals))
        : empty("No signals yet", advice, SQL),
    ];
  },
});
