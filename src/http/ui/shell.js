// What surrounds every view: the bar at the top, and word of how fresh the figures are.

import { h } from "./dom.js";
import { age, clock, sentence, span } from "./format.js";
import { has, page, place, preference } from "./page.js";
import { banner, button, icon, link, muted, select } from "./parts.js";

export const SECTIONS = [
  { name: "Providers", path: "/providers", roles: ["viewer", "dispatcher"] },
  {
    name: "Dead letters",
    path: "/dead-letters",
    also: "/actions",
    roles: ["operator", "dispatcher"],
  },
  { name: "Monitors", path: "/monitors", roles: ["viewer", "tenant"] },
  { name: "Signals", path: "/signals", roles: ["viewer", "reporter"] },
];

const INTERVALS = [
  ...["1", "2", "5", "15", "60"].map((seconds) => [seconds, `Every ${seconds} s`]),
  ["0", "No refresh"],
];

export const refreshSeconds = () => Number(preference("refresh") ?? 5);

export const currentSection = () =>
  SECTIONS.find(({ path, also }) => [path, also].includes(`/${place().split("/")[1]}`));

export const brand = () =>
  h("span.brand", null, h("img", { src: "ui/icon.svg", alt: "", width: 24, height: 24 }), "acteon");

export function applyTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  return (document.documentElement.dataset.theme = preference("theme") ?? system);
}

function themeButton() {
  const other = applyTheme() === "dark" ? "light" : "dark";
  const title = `Use the ${other} theme`;
  const onclick = () => {
    preference("theme", other);
    page.redraw();
  };
  return h("button.quiet", { title, "aria-label": title, onclick }, icon("theme"));
}

/** @param {number} readAt @param {() => void} signOut */
function bar(readAt, signOut) {
  const links = SECTIONS.filter((it) => has(...it.roles)).map((it) =>
    h("a", { href: `#${it.path}`, "aria-current": it === currentSection() && "page" }, it.name),
  );
  const interval = select("Refresh", String(refreshSeconds()), INTERVALS, (seconds) => {
    preference("refresh", seconds);
    page.refresh();
  });
  return h(
    "header.bar",
    null,
    h("a.skip", { href: location.hash, onclick: skip }, "Skip to the content"),
    brand(),
    h("nav", { "aria-label": "Sections" }, links),
    h(
      "div.row",
      null,
      readAt > 0 &&
        h("span.muted.updated", null, h("span", null, "Updated "), `${span(age(readAt))} ago`),
      interval,
      themeButton(),
      button("Sign out", signOut, "quiet"),
    ),
  );
}

/** @param {Event} [event] */
export function skip(event) {
  event?.preventDefault();
  document.querySelector("main")?.focus({ preventScroll: true });
}

/** The age is outside the alert, or it would be read out each second.
 * @param {string} problem @param {number} readAt */
const staleBanner = (problem, readAt) =>
  banner(
    "bad",
    h("strong", { role: "alert" }, sentence(problem).replace(/\.?$/, ". ")),
    readAt > 0 && `These figures are from ${clock(readAt)}, ${span(age(readAt))} ago. `,
    button("Try again", page.refresh),
  );

/**
 * @param {{content: Content, problem: string, readAt: number, signOut: () => void}} state
 * "problem" is why the content could not be read again.
 */
export function frame({ content, problem, readAt, signOut }) {
  const { session } = page;
  const loading = !problem && h("p.loading", { role: "status" }, "Loading…");
  const who = session && `${session.role} in ${session.database} · acteon ${session.version} · `;

  return [
    bar(readAt, signOut),
    h(
      "main",
      { tabindex: -1 },
      problem && h("div.notice", null, staleBanner(problem, readAt)),
      session?.standby &&
        banner("idle", "This is a standby. Delivery, checks and changes happen on the primary."),
      h("div.view", { key: place(), class: problem && "stale" }, content ?? loading),
    ),
    h("footer", null, muted(who), link("docs", "API")),
  ];
}
