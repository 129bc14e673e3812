// Choosing the view for the address, and keeping it fresh.

import { actionView } from "./action.js";
import { expected, forgetToken, get, token } from "./api.js";
import { deadLettersView } from "./dead_letters.js";
import { render } from "./dom.js";
import { sentence } from "./format.js";
import { monitorView } from "./monitor.js";
import { monitorFormView } from "./monitor_form.js";
import { monitorsView } from "./monitors.js";
import { has, now, page, place } from "./page.js";
import { empty, heading } from "./parts.js";
import { providerView } from "./provider.js";
import { providersView } from "./providers.js";
import { applyTheme, currentSection, frame, refreshSeconds, SECTIONS, skip } from "./shell.js";
import { signIn } from "./sign_in.js";
import { signalsView } from "./signals.js";

// One process serves the whole API, so a page that is slow to read is read less often.
const REST_FACTOR = 4;
const LONGEST_REST_MS = 30000;

/** @type {[RegExp, (...names: string[]) => View][]} */
const ROUTES = [
  [/^\/providers$/, providersView],
  [/^\/providers\/([^/]+)$/, providerView],
  [/^\/dead-letters$/, deadLettersView],
  [/^\/actions\/(\d+)$/, actionView],
  [/^\/monitors$/, monitorsView],
  [/^\/monitors\/new$/, monitorFormView],
  [/^\/monitors\/([^/]+)\/([^/]+)$/, monitorView],
  [/^\/monitors\/([^/]+)\/([^/]+)\/edit$/, monitorFormView],
  [/^\/signals$/, signalsView],
];

const root = /** @type {HTMLElement} */ (document.getElementById("app"));

/** @type {{place?: string, view?: View, draw?: () => Content, readAt: number}} */
let shown = { readAt: 0 };
let problem = "";
let latestRefresh = 0;
let timer = 0;

/** @param {string} title @param {string} text */
const notice = (title, text) => () => [heading(title), empty("Nothing to show", text)];

/** @param {string} title @param {string} text @returns {View} */
const noticeView = (title, text) => ({ title, load: async () => notice(title, text) });

/** @returns {View} */
function chooseView() {
  const roles = currentSection()?.roles;
  if (roles && !has(...roles))
    return noticeView("Not allowed", `This needs acteon_${roles.join(" or acteon_")}.`);
  for (const [pattern, makeView] of ROUTES)
    try {
      const names = place().match(pattern)?.slice(1).map(decodeURIComponent);
      if (names) return makeView(...names);
    } catch (error) {
      if (!(error instanceof URIError)) throw error;
    }
  return noticeView("Not found", "The dashboard has no such page.");
}

/** @param {string} [why] */
function signOut(why = "") {
  forgetToken();
  document.querySelector("dialog")?.close();
  latestRefresh++;
  page.session = null;
  shown = { readAt: 0 };
  problem = why;
  redraw();
  document.getElementById("token")?.focus();
}

function redraw() {
  const isIn = token() !== null;
  // The form stays while its token is tried.
  const isAsking = !isIn || (!page.session && !!document.getElementById("token"));
  const state = { content: shown.draw?.(), problem, readAt: shown.readAt };

  applyTheme();
  render(root, isAsking ? signIn(problem, signOut) : frame({ ...state, signOut: () => signOut() }));
  document.title = `${isAsking ? "Sign in" : problem ? "No answer" : (shown.view?.title ?? "Loading")} · acteon`;
}

/** @param {() => boolean} isLatest */
async function read(isLatest) {
  /** @type {Session} */
  const session = await get("v1/session");
  if (!isLatest()) return;
  if (String(session.roles) !== String(page.session?.roles)) shown = { readAt: 0 };
  page.session = session;
  page.skew = Date.parse(session.now) - Date.now();

  const home = SECTIONS.find((it) => has(...it.roles));
  if (place() === "/" && home) history.replaceState(null, "", `#${home.path}`);
  if (shown.place !== place()) shown = { place: place(), view: chooseView(), readAt: 0 };
  redraw();

  const draw = await shown.view?.load();
  if (isLatest()) Object.assign(shown, { draw, readAt: now() });
}

async function refresh() {
  const mine = ++latestRefresh;
  const isLatest = () => mine === latestRefresh;
  const began = performance.now();

  clearTimeout(timer);
  if (token() === null) return page.session ? signOut() : redraw();
  try {
    await read(isLatest);
    if (isLatest()) problem = "";
  } catch (error) {
    const { status, message } = expected(error);
    const isRefused = status >= 400 && status < 500;
    if (!isLatest()) return;
    if (status === 401 || (isRefused && !page.session)) return signOut(sentence(message));
    problem = isRefused ? "" : message;
    if (isRefused) shown.draw = notice(status === 404 ? "Not found" : "Refused", sentence(message));
  }
  if (!isLatest()) return;
  redraw();

  const rest = problem ? 0 : Math.min(REST_FACTOR * (performance.now() - began), LONGEST_REST_MS);
  if (refreshSeconds() > 0)
    timer = setTimeout(() => document.hidden || refresh(), Math.max(refreshSeconds() * 1000, rest));
}

Object.assign(page, { redraw, refresh });

addEventListener("hashchange", () => {
  if (shown.place !== place()) {
    shown = { readAt: 0 };
    document.querySelector("dialog")?.close();
    redraw();
    scrollTo(0, 0);
    skip();
  }
  refresh();
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && refreshSeconds() > 0) refresh();
});
// For countdowns and ages.
setInterval(() => document.hidden || redraw(), 1000);
redraw();
refresh();
