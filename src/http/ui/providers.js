// All providers, trouble first.

import { h } from "./dom.js";
import { count, plural, sum } from "./format.js";
import { amend, has, here, page, query } from "./page.js";
import { badge, empty, facts, heading, link, muted, quoted, search, when } from "./parts.js";
import * as health from "./standing.js";

const FIRST_CARDS = 48;
const RECENT_MINUTES = 30;
const SQL = `SELECT acteon.create_provider('webhook', 'webhook',
  '{"url": "https://example.com/hook"}');
SELECT acteon.dispatch('webhook', '{"hello": "world"}');`;

/** @param {NonNullable<Provider["recent"]>} recent */
function sparkline(recent) {
  const most = Math.max(...recent.map((it) => it[1]));
  const columns = Array.from({ length: RECENT_MINUTES }, (_, n) => {
    const [, requests = 0, failures = 0] =
      recent.find((it) => it[0] === RECENT_MINUTES - 1 - n) ?? [];
    /** @param {string} look @param {number} value */
    const part = (look, value) =>
      value > 0 && h(`i.${look}`, { style: { height: `${(value / most) * 100}%` } });
    return h("div", null, part("passed", requests - failures), part("failed", failures));
  });
  const [attempts, failures] = [1, 2].map((k) => sum(recent.map((it) => it[k])));
  const title = `Last 30 minutes: ${plural(attempts, "attempt")}, ${count(failures)} failed`;
  return h(
    "div.recent",
    { role: "img", "aria-label": title, title },
    h("div.spark", null, columns),
    muted("30 min"),
  );
}

/** @param {Provider} it @param {import("./standing.js").Providers} all
 * @param {string[]} [relieved] Those whose traffic it takes. */
const card = (it, all, relieved) =>
  h(
    `article.card.${health.standing(it).tone}`,
    { key: it.provider },
    h("header", null, h("h2", null, health.providerLink(it.provider)), muted(it.kind)),
    h(
      "div.row",
      null,
      health.badges(it),
      relieved &&
        badge(
          "idle",
          `Covering for ${relieved.length > 1 ? relieved.length : relieved[0]}`,
          "arrow",
        ),
    ),
    health.verdict(it, all),
    h("div.traffic", null, health.successBar(it), it.recent && sparkline(it.recent)),
    facts(health.figures(it)),
    facts(
      [
        ["Last request", it.last_request_at ? when(it.last_request_at) : "never"],
        ["Last error", it.last_error ? quoted(it.last_error) : "none"],
      ],
      "details",
    ),
  );

/** @param {Provider[]} all @param {number} troubled */
function headline(all, troubled) {
  const of = plural(all.length, "provider");
  const title = troubled
    ? `${count(troubled)} of ${of} ${troubled === 1 ? "needs" : "need"} attention`
    : !has("viewer")
      ? "Providers"
      : all.length === 1
        ? "The provider is well"
        : `All ${of} are well`;
  const latest = all.flatMap((it) => it.recent ?? []).filter(([ago]) => ago < 5);
  const [attempts, failures] = [1, 2].map((k) => count(sum(latest.map((it) => it[k]))));
  const [queued, flying] = [all.map((it) => it.queued ?? 0), all.map((it) => it.in_flight ?? 0)];
  const totals =
    `Last 5 minutes: ${attempts} attempts, ${failures} failed · ` +
    `${count(sum(queued))} queued · ${count(sum(flying))} in flight`;
  const finder = search("Find a provider", (text) => {
    amend({ search: text });
    page.redraw();
  });
  return heading(title, has("viewer") && totals, finder);
}

/** @returns {View} */
export function providersView() {
  /** @type {View} */
  const view = {
    title: "Providers",
    async load() {
      const [all, warning] = await Promise.all([
        health.loadProviders(),
        health.loadWorkerWarning(),
      ]);
      const ranked = [...all.values()].map((it) => ({ it, ...health.standing(it) }));
      const sorted = ranked.sort((a, b) => a.rank - b.rank).map(({ it }) => it);
      const troubled = ranked.filter(({ why }) => why).length;

      view.title = troubled ? `(${troubled}) Providers` : "Providers";
      return () => {
        const wanted = (query().search ?? "").toLowerCase();
        const found = sorted.filter((it) => it.provider.toLowerCase().includes(wanted));
        const shown = query().all ? found : found.slice(0, FIRST_CARDS);
        const inTrouble = shown.filter((it) => health.standing(it).why);
        const well = shown.slice(inTrouble.length);
        const relieved = health.relievedBy(all);
        /** @param {string} look @param {Provider[]} some */
        const cards = (look, some) =>
          some.length > 0 &&
          h(
            look,
            null,
            some.map((it) => card(it, all, relieved.get(it))),
          );

        if (all.size === 0)
          return [
            warning,
            heading("Providers"),
            empty("No providers yet", "A provider is a place to deliver to. As an admin:", SQL),
          ];
        return [
          warning,
          headline(sorted, troubled),
          cards("div.cards.trouble", inTrouble),
          cards("div.cards", well),
          found.length === 0 && empty("No match", "Try less of the name."),
          found.length > shown.length &&
            h("p.pager", null, link(here({ all: 1 }), `Show all ${count(found.length)}`)),
        ];
      };
    },
  };
  return view;
}
