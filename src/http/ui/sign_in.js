// Asking for a token.

import { forgetToken, keepToken, token as tried } from "./api.js";
import { h } from "./dom.js";
import { page } from "./page.js";
import { block, icon } from "./parts.js";
import { brand } from "./shell.js";

const SQL = "SELECT acteon.create_token('me', 'acteon_operator');";

/** @param {string} problem @param {(problem: string) => void} refuse */
export function signIn(problem, refuse) {
  /** @param {Event} event */
  function onsubmit(event) {
    const given = new FormData(/** @type {HTMLFormElement} */ (event.target));
    const token = String(given.get("token")).trim();

    event.preventDefault();
    if (!/^[!-~]+$/.test(token)) return refuse("Paste the token that create_token() gave.");
    if (tried()) forgetToken();
    keepToken(token, given.has("lasting"));
    page.refresh();
  }

  const marks = problem ? { "aria-invalid": "true", "aria-describedby": "problem" } : {};
  const input = { id: "token", name: "token", type: "password", autofocus: true, ...marks };
  const lasting = h("input", { type: "checkbox", name: "lasting" });
  const form = h(
    "form.panel",
    { onsubmit },
    brand(),
    h("h1", null, "Sign in"),
    h(
      "div.field",
      null,
      h("label", { for: "token" }, "Token"),
      h("input", { ...input, autocomplete: "off", placeholder: "acteon_…" }),
      problem && h("p.problem", { id: "problem", role: "alert" }, icon("bad"), problem),
    ),
    h("label.row", null, lasting, "Stay signed in on this device"),
    h("button.primary", null, "Sign in"),
    h("p.muted", null, "No token? An admin makes one, for a role that says what you may do:"),
    block("SQL", SQL),
  );
  return h("main.sign-in", { key: "sign-in" }, form);
}
