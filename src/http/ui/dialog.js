// Changing things: asking first, and telling afterwards.

import { expected } from "./api.js";
import { h, render } from "./dom.js";
import { sentence } from "./format.js";
import { page } from "./page.js";
import { banner, button } from "./parts.js";

const TOAST_MS = 8000;
let toastTimer = 0;

/** @param {Content} message Plain text tells of a success. */
export function toast(message) {
  const place = /** @type {HTMLElement} */ (document.getElementById("toast"));
  render(place, typeof message === "string" ? banner("good", message) : message);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(place), TOAST_MS);
}

/** @param {() => Promise<Content>} work Gives what to say afterwards. */
export async function act(work) {
  try {
    toast(await work());
  } catch (error) {
    toast(banner("bad", sentence(expected(error).message)));
  }
  await page.refresh();
}

/**
 * @param {{title: string, text: string, verb: string, danger?: boolean, asks?: string}} question
 * @param {(answer: string) => Promise<string>} work
 */
export function confirm({ title, text, verb, danger, asks }, work) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  let isBusy = false;

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    draw("");
    try {
      toast(await work(dialog.querySelector("input")?.value ?? ""));
      dialog.close();
    } catch (error) {
      isBusy = false;
      if (dialog.open) draw(sentence(expected(error).message));
      else toast(banner("bad", sentence(expected(error).message)));
    }
    await page.refresh();
  }

  /** @param {string} problem */
  function draw(problem) {
    const form = h(
      "form",
      { onsubmit, "aria-busy": String(isBusy) },
      h("h2", { id: "question" }, title),
      h("p.muted", null, text),
      asks && h("label.field", null, asks, h("input")),
      h("div", { role: "alert" }, problem && banner("bad", problem)),
      h(
        "div.row",
        null,
        button("Cancel", () => dialog.close()),
        h(danger ? "button.danger" : "button.primary", null, verb),
      ),
    );
    render(dialog, form);
  }

  draw("");
  dialog.setAttribute("aria-labelledby", "question");
  dialog.onclose = () => dialog.remove();
  dialog.showModal();
}
