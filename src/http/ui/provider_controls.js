// Trip, reset, pause, resume and clear.

import { path, send } from "./api.js";
import { confirm } from "./dialog.js";
import { plural, span } from "./format.js";
import { can } from "./page.js";
import { button } from "./parts.js";
import { routeWords } from "./standing.js";

/** @param {Provider} it @param {import("./standing.js").Providers} all */
function trip(it, all) {
  const { provider, recovery_timeout_seconds = 0 } = it;
  const route = routeWords({ ...it, circuit_breaker_state: "open" }, all, (name) => name);
  const probes = `Probes start after ${span(recovery_timeout_seconds * 1000)}`;
  const text = `While it is open: ${[route].flat().join("")}. ${probes}; to stop it for longer, pause it.`;
  const question = { title: `Trip ${provider}?`, text, verb: "Trip", asks: "Reason (optional)" };

  confirm({ ...question, danger: true }, async (reason) => {
    await send("POST", path`admin/circuit-breakers/${provider}/trip`, { reason: reason || null });
    return `The breaker of ${provider} is open.`;
  });
}

/** @param {Provider} it */
function reset({ provider }) {
  const text = "Its breaker will close, and all of its traffic return to it at once.";
  confirm({ title: `Reset ${provider}?`, text, verb: "Reset" }, async () => {
    await send("POST", path`admin/circuit-breakers/${provider}/reset`);
    return `The breaker of ${provider} is closed.`;
  });
}

/** @param {Provider} it */
function pauseOrResume({ provider, paused, queued = 0 }) {
  const verb = paused ? "Resume" : "Pause";
  const text = paused
    ? `Delivery will go on, with ${plural(queued, "queued action")}.`
    : "No attempt will start until it is resumed. Its actions wait, and do not go to a fallback.";
  confirm({ title: `${verb} ${provider}?`, text, verb, danger: !paused }, async () => {
    await send("POST", path`v1/providers/${provider}/${verb.toLowerCase()}`);
    return `${verb}d ${provider}.`;
  });
}

/** @param {Provider} it */
function clear({ provider }) {
  const text = "Every endpoint will return to service, with no strikes.";
  confirm({ title: `Clear the cooldowns of ${provider}?`, text, verb: "Clear" }, async () => {
    const { cleared } = await send("POST", path`admin/circuit-breakers/${provider}/clear`);
    return `Cooldowns and lock-outs ended: ${cleared}.`;
  });
}

/** @param {Provider} it @param {import("./standing.js").Providers} all */
export const controls = (it, all) =>
  can("operator") && [
    !!it.endpoints && button("Clear cooldowns", () => clear(it)),
    button(it.paused ? "Resume" : "Pause", () => pauseOrResume(it)),
    it.circuit_breaker_state && button("Reset", () => reset(it)),
    it.circuit_breaker_state && button("Trip", () => trip(it, all), "wary"),
  ];
