// Creating, editing and trying a monitor.

import { ApiError, expected, get, send } from "./api.js";
import { toast } from "./dialog.js";
import { h, withValue } from "./dom.js";
import { sentence } from "./format.js";
import { sectionsOf, TARGET_FIELDS, toText, toValue } from "./monitor_fields.js";
import { mayManage, monitorPage, monitorRoute, resultBanner } from "./monitor_parts.js";
import { go, page, place } from "./page.js";
import { banner, button, empty, heading, icon } from "./parts.js";

/** @typedef {import("./monitor_fields.js").Field} Field */

class Form {
  /** Only what has been typed. The rest is not sent, so a masked URL is never written back.
   * @type {Record<string, string>} */
  typed = {};
  /** Stored secrets that are to go.
   * @type {Set<string>} */
  removed = new Set();
  /** @type {{field?: string, message: string} | null} */
  problem = null;
  /** @type {Content[]} */
  results = [];
  busyWith = "";

  /** @param {Monitor} [stored] */
  constructor(stored) {
    this.stored = stored;
    this.kind = stored?.kind ?? "http";
  }

  fields() {
    return sectionsOf(this.kind).flatMap(([, fields]) => fields);
  }

  changes() {
    /** @type {Record<string, Record<string, unknown>>} */
    const changes = { options: {}, secrets: {} };
    for (const field of this.fields()) {
      const [part, key] = field.id.split(".");
      const value =
        field.id in this.typed
          ? toValue(field, this.typed[field.id], this.stored?.options[key])
          : undefined;
      if (part === "options" ? value !== undefined : value) changes[part][key] = value;
      else if (this.removed.has(field.id)) changes[part][key] = null;
    }
    return changes;
  }

  /** @param {string} doing @param {() => Promise<void>} work */
  async attempt(doing, work) {
    if (this.busyWith) return;
    Object.assign(this, { busyWith: doing, problem: null, results: [] });
    page.redraw();
    try {
      await work();
    } catch (error) {
      const { status, field, message } = expected(error);
      const [, noun] = message.match(/\b(provider|region) "/) ?? [];
      const guess = { provider: "options.alert_providers", region: "options.regions" }[noun];
      const named = status === 409 ? "name" : (field ?? guess);
      const isShown = named && document.getElementById(named);
      this.problem = { field: isShown ? named : undefined, message: sentence(message) };
    }
    this.busyWith = "";
    page.redraw();
    document.getElementById(this.problem?.field ?? "")?.focus();
  }

  /** What the API masks in a URL would be stored, or sent to the target, as it is shown.
   * @param {Record<string, unknown>} options */
  refuseMasks(options) {
    for (const key of ["url", "rdap_url"])
      if ([options, this.stored?.options].every((it) => `${it?.[key]}`.includes("***")))
        throw new ApiError(
          422,
          "Type the hidden parts in the place of each ***.",
          `options.${key}`,
        );
  }

  async test() {
    const { options, secrets } = this.changes();
    const all = { ...this.stored?.options, ...options };
    const regions = /** @type {string[]} */ (all.regions ?? []);
    const body = { kind: this.kind, options: all, secrets };

    this.refuseMasks(all);
    for (const region of regions.length ? regions : [null])
      try {
        const result = await send("POST", "v1/monitors/test", { ...body, region });
        this.results.push(resultBanner(result, regions.length > 0));
      } catch (error) {
        if (expected(error).status !== 503 || !region) throw error;
        this.results.push(banner("warn", sentence(expected(error).message)));
      }
  }

  async save() {
    const name = (this.typed.name ?? "").trim();
    const from = place();

    if (/^\.\.?$/.test(name)) throw new ApiError(422, "An address cannot hold that name.", "name");
    this.refuseMasks(this.changes().options);
    /** @type {Monitor} */
    const saved = this.stored
      ? await send("PATCH", monitorRoute(this.stored), this.changes())
      : await send("POST", "v1/monitors", { name, kind: this.kind, ...this.changes() });
    toast(`${this.stored ? "Saved" : "Created"} ${saved.monitor}.`);
    if (place() === from) go(monitorPage(saved));
  }

  /** @param {Field} field @param {Record<string, unknown>} props */
  control(field, props) {
    const { id, hint, choices, form } = field;
    const [part, key] = id.split(".");
    const value =
      this.typed[id] ?? toText(field, part === "options" ? this.stored?.options[key] : undefined);
    const all = { ...props, value, oninput: withValue((text) => (this.typed[id] = text)) };

    if (choices) {
      const options = [...new Set(["", ...choices, value])];
      const texts = options.map((it) => h("option", { value: it }, it || `Default: ${hint}`));
      return h("select", { ...all, onchange: all.oninput }, texts);
    }
    if (form === "headers" || form === "body") return h("textarea", { ...all, placeholder: hint });
    if (part !== "secrets") return h("input", { ...all, placeholder: hint, autocomplete: "off" });
    const placeholder = this.stored?.secret_names.includes(key) && "Stored; type to replace";
    return h("input", { ...all, placeholder, type: "password", autocomplete: "new-password" });
  }

  /** @param {Field} field */
  field(field) {
    const { id, label, form } = field;
    const problem = this.problem?.field === id && this.problem.message;
    const marks = problem ? { "aria-invalid": "true", "aria-describedby": "problem" } : {};
    const onchange = () => this.removed.delete(id) || this.removed.add(id);
    const remove = h("input", { type: "checkbox", checked: this.removed.has(id), onchange });

    return h(
      "div.field",
      { key: id, class: form && form !== "list" && "long" },
      h("label", { for: id }, label),
      this.control(field, { id, spellcheck: "false", ...marks }),
      this.stored?.secret_names.some((name) => id === `secrets.${name}`) &&
        h("label.row", null, remove, `Remove the ${label.toLowerCase()}`),
      problem && h("p.problem", { id: "problem", role: "alert" }, icon("bad"), problem),
    );
  }

  identity() {
    const kinds = Object.keys(TARGET_FIELDS).map((it) => h("option", null, it));
    const onchange = withValue((kind) => {
      Object.assign(this, { kind, problem: null, results: [] });
      page.redraw();
    });
    const kind = h("select", { id: "kind", value: this.kind, onchange }, kinds);
    return h(
      "div.fields",
      null,
      this.field({ id: "name", label: "Name", hint: "shop" }),
      h("div.field", null, h("label", { for: "kind" }, "Kind"), kind),
    );
  }

  draw() {
    const { stored, problem, results, busyWith } = this;
    const hasHidden = !!stored?.secret_names.length;
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      this.attempt("save", () => this.save());
    };
    const sections = sectionsOf(this.kind).map(([title, fields]) => {
      const inputs = fields.map((it) => this.field(it));
      const inside = [h("legend", null, title), h("div.fields", null, inputs)];
      return fields.length > 0 && h("fieldset", null, inside);
    });

    return h(
      "form.panel.form",
      { onsubmit, novalidate: true },
      !stored && this.identity(),
      sections,
      hasHidden &&
        h("p.muted", null, "Secrets cannot be read back, so Test has only those typed here."),
      h(
        "div.results",
        { role: "status" },
        results,
        problem && !problem.field && banner("bad", problem.message),
      ),
      h(
        "div.row",
        null,
        h("button.primary", null, stored ? "Save" : "Create"),
        button(busyWith === "test" ? "Testing…" : "Test", () =>
          this.attempt("test", () => this.test()),
        ),
        h("a.button", { href: stored ? monitorPage(stored) : "#/monitors" }, "Cancel"),
      ),
    );
  }
}

/** @param {string} [owner] @param {string} [monitor] With these, it edits. @returns {View} */
export function monitorFormView(owner, monitor) {
  const title = monitor ? `Edit ${monitor}` : "New monitor";
  /** @type {Form | undefined} */
  let form;

  async function load() {
    const named = { owner: owner ?? page.session?.role ?? "", monitor: monitor ?? "" };
    const stored = monitor && !form ? await get(monitorRoute(named)) : undefined;
    const kept = (form ??= new Form(stored));
    const refusal = empty(
      "Not allowed",
      "That takes the owner's or an admin's token, on the primary.",
    );
    return () => [heading(title), mayManage(named) ? kept.draw() : refusal];
  }

  return { title, load };
}
