// One action: its attempts, its payload and the reply to it.

import { get, getAll, path, send } from "./api.js";
import { act } from "./dialog.js";
import { h } from "./dom.js";
import { asText, clock, count, latency, words } from "./format.js";
import { can } from "./page.js";
import { badge, banner, block, button, facts, heading, muted, panel } from "./parts.js";
import { quoted, table } from "./parts.js";
import { providerLink } from "./standing.js";

// A payload can have 16 MB, which no browser lays out quickly.
const MOST_SHOWN = 100000;

/** @type {Record<string, Tone>} */
const TONES = { executed: "good", rerouted: "good", failed: "bad", circuit_open: "bad" };

/** @param {Action} it */
export function failureOf({ outcome }) {
  const chain = outcome?.fallback_chain;
  const also = chain?.length ? `, and those of ${chain.join(", ")}` : "";
  return outcome?.error?.message ?? `Its breaker refused it${also}.`;
}

/** @param {Action} it */
export const replayButton = ({ id }) =>
  can("operator") &&
  button("Replay", () =>
    act(async () => {
      const { replayed } = await send("POST", path`v1/actions/${id}/replay`);
      return `Action ${id} is ${replayed ? "queued again" : "no longer a dead letter"}.`;
    }),
  );

/** @param {string} title @param {unknown} value @param {Content} [note] */
function contents(title, value, note) {
  const text = asText(value, 2);
  const rest = text.length - MOST_SHOWN;
  const cut = rest > 0 && muted(`${count(rest)} more characters are not shown.`);
  return panel(title, [block(title, text.slice(0, MOST_SHOWN)), cut], muted(note));
}

/** @param {Attempt[]} attempts */
const attemptTable = (attempts) =>
  table(attempts, [
    ["Attempt", (it) => it.attempt],
    ["Started", (it) => clock(it.started_at)],
    ["Provider", (it) => [providerLink(it.provider), it.endpoint && [" ", quoted(it.endpoint)]]],
    ["Result", (it) => badge(it.error_code ? "bad" : "good", words(it.error_code ?? "delivered"))],
    ["Status", (it) => it.status_code ?? "–", "number"],
    ["Took", (it) => latency(it.duration_ms), "number"],
    ["Error", (it) => (it.error ? quoted(it.error) : "–"), "wide"],
  ]);

/** @param {string} id @returns {View} */
export const actionView = (id) => ({
  title: `Action ${id}`,
  async load() {
    /** @type {[Action, Attempt[]]} */
    const [it, attempts] = await Promise.all([
      get(path`v1/actions/${id}`),
      getAll(path`v1/actions/${id}/attempts`),
    ]);
    const tone = TONES[it.status] ?? "idle";
    const reply = it.outcome?.response;
    const payload = contents("Payload", it.payload);
    const note = [reply?.body_base64 && "in base64", reply?.truncated && "cut at 64 KB"];
    const answer =
      reply &&
      contents(
        "Last reply",
        reply.body_base64 ?? reply.body ?? "",
        note.filter(Boolean).join(", "),
      );
    /** @type {[string, Content][]} */
    const details = [
      ["Provider", providerLink(it.provider)],
      ["Type", it.action_type],
      ["Owner", it.owner],
      ["Message id", quoted(it.message_id)],
      ["Created", clock(it.created_at)],
      ["Finished", it.finished_at ? clock(it.finished_at) : "not yet"],
    ];

    return () => [
      heading(`Action ${id}`, badge(tone, words(it.status)), tone === "bad" && replayButton(it)),
      tone === "bad" && banner("bad", quoted(failureOf(it))),
      panel("Attempts", attempts.length ? attemptTable(attempts) : muted("None was made.")),
      h("div.pair", null, payload, answer, panel("Details", facts(details, "details"))),
    ];
  },
});
