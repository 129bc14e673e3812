// Regions, where there is more than the server's own.

import { latency } from "./format.js";
import { statusBadge } from "./monitor_parts.js";
import { badge, banner, filter, muted, quoted, table, when } from "./parts.js";

/** @param {{region: string}[]} regions */
export const regionFilter = (regions) =>
  regions.length > 1 &&
  filter("Region", "region", [["", "All regions"], ...regions.map((it) => [it.region, it.region])]);

/** The server's own has the workers' warning.
 * @param {Region[]} regions */
export const silentRegions = (regions) =>
  regions
    .filter((it) => it.agent_role && !it.serving)
    .map(({ region, last_seen_at }) =>
      banner(
        "warn",
        `Region ${region} is silent, and has no say in incidents. `,
        last_seen_at
          ? ["Its agent was last heard ", when(last_seen_at), "."]
          : "No agent has joined it.",
      ),
    );

/** @param {MonitorRegion[]} regions */
export const regionTable = (regions) =>
  table(regions, [
    ["Region", (it) => it.region],
    [
      "Status",
      (it) =>
        it.silent
          ? [badge("warn", "Silent"), it.status && muted(` was ${it.status}`)]
          : statusBadge(it),
    ],
    ["Error", (it) => (it.error ? quoted(it.error) : "–"), "wide"],
    ["Took", (it) => latency(it.duration_ms), "number"],
    ["Checked", (it) => when(it.checked_at), "number"],
  ]);
