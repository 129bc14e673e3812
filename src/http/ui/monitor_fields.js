// The fields of each kind of monitor, and their values as text. The server judges the values.

import { ApiError, parseJson } from "./api.js";
import { asText } from "./format.js";

/**
 * @typedef {object} Field
 * @property {string} id As the API names it in an error.
 * @property {string} label
 * @property {string} [hint] Shown while it is empty.
 * @property {string[]} [choices]
 * @property {"list" | "headers" | "body" | "long"} [form]
 */

/** @param {string} key @param {string} label @param {string} [hint] @param {Partial<Field>} [more]
 * @returns {Field} */
const option = (key, label, hint, more) => ({ id: `options.${key}`, label, hint, ...more });

const host = option("host", "Host", "db.example.com");
const verify = option("verify_tls", "Verify the certificate", "true", { choices: ["false"] });

/** @param {number} warn @param {number} critical */
const expiry = (warn, critical) => [
  option("warn_days", "Degraded with fewer days left", String(warn)),
  option("critical_days", "Down with fewer days left", String(critical)),
];

/** @type {Record<string, Field[]>} */
export const TARGET_FIELDS = {
  http: [
    option("url", "URL", "https://shop.example.com", { form: "long" }),
    option("method", "Method", "GET, or POST with a body", {
      choices: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
    }),
    option("expected_status", "Expected status", "200-299", { form: "list" }),
    option("body_contains", "The reply contains"),
    option("expect", "The reply satisfies (jsonpath)"),
    option("degraded_after_seconds", "Degraded after (seconds)"),
    option("max_redirects", "Redirects to follow", "5"),
    verify,
    option("headers", "Headers", "Name: value, one on each line", { form: "headers" }),
    option("body", "Body", "Text, or JSON", { form: "body" }),
  ],
  tcp: [host, option("port", "Port")],
  tls: [
    host,
    option("port", "Port", "443"),
    option("server_name", "Server name", "the host"),
    ...expiry(14, 3),
    verify,
  ],
  dns: [
    option("name", "Name to look up", "example.com"),
    option("record_type", "Record type", "A", {
      choices: ["A", "AAAA", "CAA", "CNAME", "MX", "NS", "PTR", "SOA", "SRV", "TXT"],
    }),
    option("resolver", "Resolver", "the server's"),
    option("contains", "The answer contains", "with commas between", { form: "list" }),
  ],
  domain: [
    option("domain", "Domain", "example.com"),
    ...expiry(30, 7),
    option("rdap_url", "RDAP server", "the registry's"),
  ],
};

/** @type {Field[]} */
const SECRET_FIELDS = [
  { id: "secrets.bearer_token", label: "Bearer token" },
  { id: "secrets.username", label: "User name" },
  { id: "secrets.password", label: "Password" },
];

const SCHEDULE_FIELDS = [
  option("interval_seconds", "Interval (seconds)", "60"),
  option("timeout_seconds", "Timeout (seconds)", "10"),
  option("confirmations", "Failures that open an incident", "2"),
  option("alert_providers", "Providers to alert", "with commas between", { form: "list" }),
  option("tags", "Tags", "with commas between", { form: "list" }),
  option("regions", "Regions", "this server's only", { form: "list" }),
  option("quorum", "Quorum", "majority; or any, all, a number"),
];

/** @param {string} kind @returns {[string, Field[]][]} */
export const sectionsOf = (kind) => [
  ["Target", TARGET_FIELDS[kind]],
  ["Credentials", kind === "http" ? SECRET_FIELDS : []],
  ["Schedule and alerts", SCHEDULE_FIELDS],
];

/** @param {Field} field @param {any} value */
export function toText({ form }, value) {
  if (value === undefined) return "";
  if (form === "list")
    return [value]
      .flat()
      .map((it) => (/[,"]/.test(it) ? `"${it.replaceAll('"', '""')}"` : it))
      .join(", ");
  if (form !== "headers") return asText(value);
  return Object.entries(value)
    .map(([name, text]) => `${name}: ${text}`)
    .join("\n");
}

/** @param {string} text */
function readBody(text) {
  try {
    return /^\s*[[{]/.test(text) ? parseJson(text) : text;
  } catch {
    return text;
  }
}

/** As a line of CSV, so that an item can have a comma.
 * @param {string} text */
function readList(text) {
  const items = [...text.matchAll(/\s*"((?:[^"]|"")*)"\s*(?=,|$)|[^,]+/g)];
  return items.flatMap(([plain, inner]) => inner?.replaceAll('""', '"') ?? (plain.trim() || []));
}

/** @param {string} id @param {string} line */
function readHeader(id, line) {
  const [, name, value] = line.match(/^([^:]*):(.*)$/) ?? [];
  if (!name) throw new ApiError(422, `Write "${line}" as Name: value.`, id);
  return [name.trim(), value.trim()];
}

/** Null if it is empty, which removes the key.
 * @param {Field} field @param {string} text @param {unknown} [stored] @returns {unknown} */
export function toValue({ id, form }, text, stored) {
  const lines = text.split("\n").filter((it) => it.trim());
  if (text.trim() === "") return null;
  if (form === "list") return readList(text);
  if (form === "headers") return Object.fromEntries(lines.map((it) => readHeader(id, it)));
  if (form === "body") return typeof stored === "string" ? text : readBody(text);
  return id.startsWith("secrets.") || id === "options.body_contains" ? text : text.trim();
}
