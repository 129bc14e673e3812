// How a provider is doing and where its traffic goes, worked out and put into words.

import { get, getAll, path } from "./api.js";
import { h } from "./dom.js";
import { age, count, latency, percent, sum, until } from "./format.js";
import { has, page } from "./page.js";
import { badge, banner, icon, link, muted, quoted } from "./parts.js";

/** @typedef {Map<string, Provider>} Providers */

const PAUSED = "It is paused";

// As for the metric worker_up.
const STALLED_MS = 10000;

/** @returns {Promise<Providers>} */
export async function loadProviders() {
  /** @type {Provider[]} */
  const all = has("viewer")
    ? await getAll("v1/providers")
    : (await get("v1/providers/health")).providers;
  return new Map(all.map((it) => [it.provider, it]));
}

/** With no worker everything looks calm, so that must be said first. */
export async function loadWorkerWarning() {
  if (!has("viewer") || page.session?.standby) return null;
  /** @type {WorkerRow[]} */
  const workers = await getAll("v1/workers");
  const problems = workers.map(({ worker, state, last_seen_at, last_error, last_error_at }) => {
    if (state !== "running") return `Worker ${worker} is ${state}.`;
    if (age(last_seen_at) > STALLED_MS) return `Worker ${worker} is not responding.`;
    return last_error_at && age(last_error_at) < STALLED_MS && `Worker ${worker}: ${last_error}.`;
  });
  const problem = workers.length ? problems.find(Boolean) : "No worker is running.";
  const advice = [" Deliveries and checks may be held up. See ", quoted("acteon.diagnose()"), "."];
  return problem && banner("bad", h("strong", null, problem), advice);
}

/** @param {string} name */
export const providerLink = (name) =>
  has("viewer") ? link(path`#/providers/${name}`, name) : name;

/** In its latest minutes with traffic, so a quiet provider's trouble does not pass by itself.
 * @param {Provider} it @param {number} [minutes] */
function failingShare({ recent = [], total_requests, success_rate }, minutes = 2) {
  const latest = recent.filter(([ago]) => ago < recent[recent.length - 1][0] + minutes);
  if (latest.length === 0) return Number(total_requests > 0 && success_rate === 0);
  return sum(latest.map((it) => it[2])) / (sum(latest.map((it) => it[1])) || 1);
}

/** The worst thing that can be said of it, and how bad that is.
 * @param {Provider} it @returns {{rank: number, tone: Tone, why: string}} */
export function standing(it) {
  const share = failingShare(it);
  const failing = `${percent(share * 100, 0)} of its latest attempts failed`;
  /** @type {[unknown, Tone, string][]} */
  const findings = [
    [it.circuit_breaker_state === "open", "bad", "Its breaker is open"],
    [share >= 0.5 && (it.consecutive_failures || failingShare(it, 1) === 1), "bad", failing],
    [it.healthy === false, "bad", "Its health check fails"],
    [it.circuit_breaker_state === "half_open", "warn", "Its breaker is waiting for probes to pass"],
    [it.endpoints_out, "warn", `${it.endpoints_out} of ${it.endpoints} endpoints out of service`],
    [share >= 0.1, "warn", failing],
    [it.paused, "warn", PAUSED],
    [true, "good", ""],
  ];
  const rank = findings.findIndex(([holds]) => holds);
  return { rank, tone: findings[rank][1], why: findings[rank][2] };
}

/** The chain from this provider on. "live" takes its traffic, but for the probes of "probed".
 * @param {Provider} first @param {Providers} all
 * @returns {{chain: Provider[], probed: Provider[], live?: Provider, waitsFor?: Provider}} */
export function routeOf(first, all) {
  /** @type {Provider[]} */
  const chain = [];
  /** @type {Provider | undefined} */
  let next = first;
  for (; next && !chain.includes(next); next = all.get(next.fallback_provider ?? ""))
    chain.push(next);

  // permit() passes over a paused provider, where an action waits for it.
  const isExternal = first.kind === "external";
  const usable = chain.filter((it) => !(isExternal && it.paused));
  const live = usable.find((it) => (it.circuit_breaker_state ?? "closed") === "closed");
  const before = live ? usable.slice(0, usable.indexOf(live)) : usable;
  const probed = before.filter((it) => it.circuit_breaker_state === "half_open");
  const waitsFor = isExternal ? undefined : [first, ...probed, live].find((it) => it?.paused);
  return waitsFor ? { chain, probed: [], waitsFor } : { chain, probed, live };
}

/** For each fallback that is at work, whose traffic it takes.
 * @param {Providers} all */
export function relievedBy(all) {
  /** @type {Map<Provider, string[]>} */
  const relieved = new Map();
  for (const it of all.values()) {
    const { live } = it.circuit_breaker_state === "closed" ? { live: it } : routeOf(it, all);
    if (live && live !== it) relieved.set(live, [...(relieved.get(live) ?? []), it.provider]);
  }
  return relieved;
}

/** Nothing if its traffic simply goes to it.
 * @param {Provider} it @param {Providers} all
 * @param {(name: string) => Content} [show] @returns {Content} */
export function routeWords(it, all, show = providerLink) {
  const { live, probed, waitsFor } = routeOf(it, all);
  const traffic = probed.length ? "Apart from probes, traffic" : "Traffic";

  if (live === it || !it.kind) return null;
  if (waitsFor === it) return "Its actions wait until it is resumed";
  if (waitsFor) return ["Traffic waits for ", show(waitsFor.provider), ", which is paused"];
  if (live) return [`${traffic} goes to `, show(live.provider)];
  if (it.kind === "external") return `${traffic} is refused a permit`;
  if (it.when_open === "hold") return `${traffic} is held in the queue`;
  return `${traffic} is refused and becomes dead letters`;
}

/** @param {Provider} it @param {Providers} all */
export function verdict(it, all) {
  const { tone, why } = standing(it);
  const route = routeWords(it, all);
  const error =
    it.healthy === false
      ? it.health_check_error
      : (it.consecutive_failures || it.endpoints_out || failingShare(it) > 0) && it.last_error;
  const { opened } = it;
  const byHand = opened?.reason_category === "manual" && [
    `Tripped by ${opened.actor}`,
    opened.reason && [": ", quoted(opened.reason)],
  ];
  const said = why !== PAUSED && (byHand || opened?.reason || error);
  const cause = !!said && h("p", null, byHand || quoted(said));
  return (
    why &&
    banner(tone, h("strong", null, why), cause, route && h("p.route", null, icon("arrow"), route))
  );
}

/** @param {Provider} it */
export function breakerBadge(it) {
  const state = it.circuit_breaker_state;
  const passed = it.kind ? ` · ${it.consecutive_successes} of ${it.success_threshold} probes` : "";
  if (state === "open")
    return badge("bad", `Open${it.retry_at ? ` · next probe ${until(it.retry_at)}` : ""}`);
  if (state === "half_open") return badge("warn", `Half-open${passed}`);
  return state ? badge("good", "Breaker closed") : badge("idle", "Breakers off");
}

/** @param {Provider} it */
export const badges = (it) => [
  it.healthy === null
    ? badge("idle", "Not checked")
    : badge(it.healthy ? "good" : "bad", it.healthy ? "Healthy" : "Unhealthy"),
  breakerBadge(it),
  it.paused && badge("warn", "Paused", "paused"),
];

/** @param {Provider} it */
export function successBar({ total_requests, success_rate }) {
  const bar = h("i", { style: { width: `${success_rate}%` } });
  const of = ` of ${count(total_requests)} attempts succeeded`;
  return h(
    "div.success",
    null,
    total_requests
      ? h("p", null, h("b", null, percent(success_rate)), muted(of))
      : h("p", null, h("b", null, "–"), muted(" no attempts since the server started")),
    h("div.meter", { class: total_requests > 0 && "used" }, bar),
  );
}

/** @param {Provider} it @returns {([string, Content] | false)[]} */
export const figures = (it) => [
  ["p50", latency(it.total_requests ? it.p50_latency_ms : null)],
  ["p95", latency(it.total_requests ? it.p95_latency_ms : null)],
  ["p99", latency(it.total_requests ? it.p99_latency_ms : null)],
  it.queued !== undefined && ["Backlog", count(it.queued)],
];
