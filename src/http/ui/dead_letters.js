// Actions that were given up on.

import { failureOf, replayButton } from "./action.js";
import { get, getAll, path, send } from "./api.js";
import { confirm } from "./dialog.js";
import { h } from "./dom.js";
import { count, plural, sum, words } from "./format.js";
import { can, query } from "./page.js";
import { badge, button, empty, filter, heading, link, pager, quoted } from "./parts.js";
import { table, when } from "./parts.js";
import { providerLink } from "./standing.js";

const PAGE_SIZE = 25;
const SQL = `SELECT acteon.dispatch('webhook', '{"hello": "world"}');
SELECT * FROM acteon.dead_letters;   -- once its retries are used up`;

/** @param {DeadLetterCount[]} counts @param {"provider" | "cause"} key */
function totalsBy(counts, key) {
  /** @type {Map<string, number>} */
  const totals = new Map();
  for (const it of counts) totals.set(it[key], (totals.get(it[key]) ?? 0) + it.count);
  return [...totals];
}

/** One provider's trouble, such as having been dropped, does not keep back the others'.
 * @param {[string, number][]} totals By provider. */
function replayAll(totals) {
  const letters = plural(sum(totals.map(([, n]) => n)), "dead letter");
  const whose = totals.length === 1 ? totals[0][0] : plural(totals.length, "provider");
  const text = `Every dead letter of ${whose} will be sent again, under the same message id.`;

  confirm({ title: `Replay ${letters}?`, text, verb: "Replay" }, async () => {
    let replayed = 0;
    let problem;
    for (const [provider] of totals)
      try {
        replayed += (await send("POST", "v1/dead-letters/replay", { provider })).count;
      } catch (error) {
        problem = /** @type {Error} */ (error);
      }
    const done = `${plural(replayed, "action")} queued again`;
    if (problem) throw Object.assign(problem, { message: `${done}, but: ${problem.message}` });
    return `${done}.`;
  });
}

/** @param {Action[]} letters */
const letterTable = (letters) =>
  table(
    letters,
    [
      ["Action", (it) => link(path`#/actions/${it.id}`, `#${it.id}`)],
      ["Provider", (it) => providerLink(it.provider)],
      ["Cause", (it) => badge("bad", words(it.outcome?.error?.code ?? it.status))],
      ["Error", (it) => quoted(failureOf(it)), "wide"],
      ["Attempts", (it) => it.attempts, "number"],
      ["Ended", (it) => when(it.finished_at)],
      can("operator") && ["Send again", replayButton, "controls"],
    ],
    (it) => it.id,
  );

/** @returns {View} */
export const deadLettersView = () => ({
  title: "Dead letters",
  async load() {
    const { provider, cause, cursor } = query();
    /** @type {[List<Action>, DeadLetterCount[]]} */
    const [list, counts] = await Promise.all([
      get("v1/dead-letters", { provider, cause, cursor, brief: true, limit: PAGE_SIZE }),
      getAll("v1/dead-letters/summary"),
    ]);
    const chosen = counts.filter((it) => !provider || it.provider === provider);
    const matching = sum(chosen.filter((it) => !cause || it.cause === cause).map((it) => it.count));
    const providers = totalsBy(counts, "provider").map(([it, n]) => [it, `${it} (${count(n)})`]);
    const causes = totalsBy(chosen, "cause").map(([it, n]) => [it, `${words(it)} (${count(n)})`]);
    // The API replays by provider, so it is offered only where that is what the list shows.
    const isWhole = matching > 0 && chosen.every((it) => !cause || it.cause === cause);
    const advice = "An action lands here when it fails for good, or every breaker refuses it.";

    if (counts.length === 0)
      return () => [heading("Dead letters"), empty("No dead letters", advice, SQL)];
    return () => [
      heading("Dead letters", `${plural(matching, "action")} not delivered`, [
        filter("Provider", "provider", [["", "All providers"], ...providers]),
        filter("Cause", "cause", [["", "All causes"], ...causes]),
        can("operator") &&
          isWhole &&
          query().provider === provider &&
          query().cause === cause &&
          button("Replay all", () => replayAll(totalsBy(chosen, "provider")), "primary"),
      ]),
      list.items.length
        ? h("div.panel", null, letterTable(list.items))
        : empty("No match", "No dead letter fits these filters."),
      pager(list.next_cursor, cursor),
    ];
  },
});
