// The page's parts, each made from the daemon's data.

import { leakChart, memoryChart, reliabilityChart } from "./charts.js";
import { html } from "./dom.js";
import { DAY, HOUR, MINUTE, count, duration, exactPercent, moment, percent, risk, seconds, sentence, size, spaced,
  until } from "./words.js";

const STATE_TONES = {
  up: "good", failed: "bad", unhealthy: "bad", unknown: "bad", frozen: "warn", stopped: "",
  starting: "info", restarting: "info",
};
const PROTECTION_TONES = { protected: "good", watching: "", at_risk: "bad", blind: "bad" };
const CONCERN_TONES = { blind: "bad", at_risk: "bad", alert: "bad", failed: "bad", stopped: "warn", paused: "warn" };
const KIND_TONES = {
  rejuvenation: "good", recovery: "good", failure: "bad", alert: "bad", rejuvenation_failed: "bad", unknown: "bad",
  leak: "warn", waiting: "warn", pause: "warn", would_rejuvenate: "info", rejuvenation_started: "info", restart: "info",
  alert_cleared: "good", leak_stopped: "good",
};
const LEGEND = {
  past: "past", forecast: "forecast", threshold: "threshold or limit", window: "window",
  rejuvenation: "rejuvenation", critical: "failure, stop or restart",
};
const MOST_SYSTEMS_NAMED = 3;
const NOTHING = "–";

const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);
const faint = (...text) => html("span", { class: "faint" }, text);
const nameOf = (name) => html("button", { class: "name", "data-filter": name, title: `Show only ${name}` }, name);
const within = ({ risk_until: end }, now) => `within ${duration(seconds(end) - now)}`;
const figure = (label, value, note, tone = "") =>
  html("div", { class: tone }, html("dt", {}, label), html("dd", {}, html("b", {}, value), note && faint(note)));

export const page = (data) =>
  [notices(data), totals(data), systems(data), missions(data), components(data), history(data)];

function notices({ now, fleet, ...data }) {
  const found = [
    data.stalled_since && ["bad", "Sampling has stalled.", `The last sample was at ${moment(data.stalled_since, now)}.`],
    data.state_error && ["bad", "Nothing is restarted", `while ${data.state_error}.`],
    data.reload_error && ["bad", "The last reload was refused,", `so the old settings are in force.\n${data.reload_error}`],
    fleet?.error && ["bad", "Nothing that other hosts count on is restarted", `while ${fleet.error}.`],
    ...(fleet?.halts ?? []).map((each) =>
      ["bad", `${each.group} is halted`, `by ${each.component} on ${each.host}: ${each.reason}.`]),
    ...(fleet?.faults ?? []).map((each) => ["warn", "In the fleet:", `${each}.`]),
    data.dry_run && ["info", "Dry run.", "rejuvd decides and records, and restarts nothing."],
    ...data.pauses.map((each) => ["warn", each.fleet ? "The fleet is paused." : "Paused.",
      `Nothing is restarted until ${each.until ? moment(seconds(each.until), now) : "an operator resumes it"}.`]),
    ...data.attention.items.map(({ concern, headline, why, next_step: nextStep }) =>
      [CONCERN_TONES[concern], `${headline}.`, `${why} ${nextStep}`]),
    data.attention.more > 0 && ["warn", `${data.attention.more} more need attention.`, "They come first in the lists."],
  ];
  return html("div", { id: "notices", "data-key": "notices" }, found.filter(Boolean).map(([tone, lead, rest]) =>
    html("p", { class: `notice ${tone}` }, html("b", {}, lead), " ", sentence(rest, now))));
}

function totals({ totals, now, dry_run }) {
  const next = totals.next, down = totals.components - totals.up;
  return html("dl", { id: "totals", "data-key": "totals" },
    figure(dry_run ? "Would rejuvenate" : "Next rejuvenation", next ? until(seconds(next.time), now) : "none", next?.system),
    figure("Systems", totals.systems, totals.paused > 0 && `${totals.paused} paused`),
    figure("Components up", `${totals.up} of ${totals.components}`, totals.leaking > 0 && `${totals.leaking} leaking`,
      down ? "warn" : ""),
    figure("Failures in a day", totals.failures || "none", totals.alerts > 0 && count(totals.alerts, "alert"),
      totals.failures || totals.alerts ? "bad" : ""));
}

function section(id, title, extras, ...body) {
  return html("section", { id, "data-key": id }, html("div", { class: "heading" }, html("h2", {}, title), extras), body);
}

function pager(list, { page, size, matching, items }) {
  const turn = (to, label, sign) => html("button", {
    "data-key": label, "data-list": list, "data-page": to, "aria-label": `${label} ${list}`,
    "aria-disabled": String(to < 0 || to * size >= matching),
  }, sign);
  return matching > size && html("nav", { "data-key": "pager", "aria-label": `Pages of ${list}` },
    faint(`${page * size + 1}–${page * size + items.length} of ${matching}`),
    turn(page - 1, "Previous", "‹"), turn(page + 1, "Next", "›"));
}

const empty = (text) => html("p", { class: "card empty" }, text);

function systems({ systems, now, dry_run }) {
  const legend = systems.items.some((each) => each.chart || each.leaker) && html("ul", { class: "legend" },
    Object.entries(LEGEND).map(([kind, words]) => html("li", { class: kind }, words)),
    systems.items.some((each) => each.chart?.all_causes) && html("li", { class: "causes" }, "forecast by all causes, not only wear"));
  return section("systems", "Systems", [legend, pager("systems", systems)],
    systems.items.length
      ? html("div", { class: "cards" }, systems.items.map((each) => system(each, now, dry_run)))
      : empty("No system matches."));
}

function system(each, now, dryRun) {
  return html("article", { class: "card system", "data-key": each.name },
    html("div", { class: "title" }, html("h3", {}, nameOf(each.name)),
      each.alerts.map((alert) => badge("bad", spaced(alert))),
      each.paused && badge("warn", "paused"),
      each.method === "simulation" && badge("", "simulated"),
      each.chart?.lacks_causes && badge("warn", "curve of wear alone"),
      html("span", { class: `members ${each.up < each.members ? "warn" : "faint"}` }, `${each.up} of ${each.members} up`)),
    html("dl", { class: "figures" },
      each.leaker ? memoryFigure(each.leaker, each.members) : reliabilityFigure(each),
      each.failure_risk != null &&
        figure("Risk if left alone", risk(each.failure_risk), within(each, now)),
      nextFigure(each, now, dryRun)),
    each.chart ? reliabilityChart(each, now) : each.leaker && leakChart(each, now),
    html("p", { class: "why" }, html("b", {}, "Why"), " ", sentence(each.reason, now)),
    each.next_step && html("p", { class: "why step" }, html("b", {}, "Next"), " ", sentence(each.next_step, now)),
    each.windows.length > 0 &&
      html("p", { class: "why hours" }, html("b", {}, "Windows"), " ", `${each.windows.join("; ")} (${each.timezone})`));
}

function nextFigure(each, now, dryRun) {
  if (each.under_way) return figure("Rejuvenation", "under way");
  if (each.halted) return figure("Rejuvenation", "halted", null, "bad");
  const next = each.next_rejuvenation && seconds(each.next_rejuvenation);
  return figure(dryRun ? "Would rejuvenate" : "Next rejuvenation", next ? until(next, now) : each.paused ? "paused" : "none",
    next && moment(next, now));
}

function reliabilityFigure({ reliability, threshold, chart }) {
  if (reliability == null) return figure("Reliability", NOTHING, !chart && "not known yet");
  return figure("Reliability", percent(reliability), threshold && `threshold ${exactPercent(threshold)}`,
    reliability < (threshold ?? 1e-9) ? "bad" : "");
}

function memoryFigure({ name, memory_bytes: memory, leaks }, members) {
  return figure(members > 1 ? `Memory of ${name}` : "Memory", memory == null ? NOTHING : size(memory),
    `limit ${size(leaks.memory.limit)}`, "warn");
}

function missions({ missions, now }) {
  const rest = missions.matching - missions.items.length;
  return missions.items.length > 0 && section("missions", "Missions", rest > 0 && faint(`${rest} more; use the filter`),
    html("div", { class: "cards" }, missions.items.map((each) => mission(each, now))));
}

function mission(each, now) {
  const row = (label, clusters) => html("li", {}, faint(label), clusters.map((one) => badge("", one.join(", "))));
  return html("article", { class: "card mission", "data-key": each.name },
    html("div", { class: "title" }, html("h3", {}, each.name),
      each.alert && badge("bad", "alert"), each.paused && badge("warn", "paused"), each.over && badge("", "over"),
      html("span", { class: "members faint" }, count(each.live.length, "live module"))),
    html("dl", { class: "figures" },
      figure("Survival", each.survival == null ? NOTHING : percent(each.survival)),
      figure("Next switch", each.next_switch ? until(seconds(each.next_switch), now) : "none"),
      figure("Ends", each.over ? "over" : until(seconds(each.ends), now))),
    html("ul", { class: "clusters" }, Object.entries(each.clusters ?? {}).map(([task, own]) => row(task, own)),
      each.idle?.length > 0 && row("idle", [each.idle])),
    html("p", { class: "why" }, html("b", {}, "Why"), " ", sentence(each.reason, now)));
}

function components({ components, fleet, now }) {
  const headings = ["Component", "State", "Load", "Uptime", "CPU", "Disk", "Memory", "Memory trend", "Risk and leaks"];
  return section("components", "Components", pager("components", components),
    components.items.length
      ? html("div", { class: "card" }, html("table", {},
        html("thead", {}, html("tr", {}, headings.map((each) => html("th", { scope: "col" }, each)))),
        html("tbody", {}, components.items.map((each) => component(each, fleet?.host ?? null, now)))))
      : empty("No component matches."));
}

function component(each, here, now) {
  const cell = (kind, label, ...content) => html("td", { class: kind, "data-label": label }, content);
  const measured = (value, words) => (value == null ? faint(NOTHING) : words(value));
  const systems = each.systems.filter((name) => name !== each.name && name !== each.set);
  const more = systems.length > MOST_SYSTEMS_NAMED ? ` and ${systems.length - MOST_SYSTEMS_NAMED} more` : "";
  const notes = [systems.length > 0 && `in ${systems.slice(0, MOST_SYSTEMS_NAMED).join(", ")}${more}`,
    each.host !== here && `on ${each.host}`, each.watch_only && "watch_only", each.paused && "paused",
    each.step && `step: ${each.step}`,
    each.model.source === "learned" && "learned model", each.detail];
  const { state: protection, why, next_step: nextStep } = each.protection;
  const standby = each.cold_spare || (each.standby && each.state === "up");
  return html("tr", { "data-key": each.name },
    html("th", { scope: "row" }, nameOf(each.name), faint(notes.filter(Boolean).join(" · ")),
      faint(Object.entries(each.signals).map(signal).join(" · "))),
    cell("state", null, badge(standby ? "" : STATE_TONES[each.state] ?? "", standby ? "standby" : each.state), " ",
      html("span", { title: `${why} ${nextStep}` }, badge(PROTECTION_TONES[protection], spaced(protection)))),
    cell("level", "Load", measured(each.load, (load) =>
      [html("span", { class: `meter ${load}` }, html("i"), html("i"), html("i")), load])),
    cell("age", "Uptime", measured(each.age_seconds, duration)),
    cell("cpu", "CPU", measured(each.cpu_ratio, (ratio) => `${Math.round(100 * ratio)}%`)),
    cell("disk", "Disk", measured(each.disk_bytes_per_second, (rate) => `${size(Math.round(rate))}/s`)),
    cell("memory", "Memory", measured(each.memory_bytes, size),
      each.memory_limit_bytes > 0 && faint(ceiling(each))),
    cell("trend", null, each.chart && memoryChart(each)),
    cell("leak", null, each.failure_risk != null && (each.failure_risk >= 1e-4 || !isAtRisk(each)) &&
      html("div", { class: "risk" }, `${risk(each.failure_risk)} risk ${within(each, now)}`),
      Object.entries(each.leaks).map(leak), !Object.keys(each.leaks).length &&
      html("span", { class: "faint none" }, each.chart && !isAtRisk(each) ? "no leak seen" : NOTHING)));
}

// The verdict can rest on what the figures leave out, and they must not then deny it.
function isAtRisk({ protection }) {
  return protection.state === "at_risk";
}

function ceiling({ memory_limit_bytes: limit, memory_limit_source: source, signals }) {
  return source === "runtime" && signals.jvm_heap ? `heap of ${size(limit)}` : `of ${size(limit)} (${source})`;
}

function inUnit(value, unit) {
  const number = (figure) => (+figure.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 });
  if (unit === "bytes") return size(value);
  if (unit === "seconds") return value < 1 ? `${number(1000 * value)}ms` : `${number(value)}s`;
  return unit === "ratio" ? `${number(100 * value)}%` : number(value);
}

function signal([name, { value, limit, unit, error }]) {
  if (error) return `${spaced(name)} cannot be read`;
  return `${spaced(name)} ${value == null ? NOTHING : inUnit(value, unit)}${limit ? ` of ${inUnit(limit, unit)}` : ""}`;
}

function leak([resource, found]) {
  const amount = (value) => inUnit(value, found.unit);
  const [unit, words] = [[DAY, "a day"], [HOUR, "an hour"], [MINUTE, "a minute"]]
    .find(([least]) => found.evidence_seconds >= least) ?? [1, "a second"];
  const growth = `${spaced(resource)} +${amount(found.rate_per_second * unit)} ${words}`;
  const left = found.seconds_left == null ? "grows, with no limit"
    : found.seconds_left > 0 ? `limit in ${duration(found.seconds_left)}` : "at its limit";
  return html("div", {}, html("span", { class: found.deadline ? "warn" : "" }, left),
    faint(growth, found.seconds_left != null && !found.deadline && "; too early to act"));
}

function history({ history, now }) {
  return section("history", "Recent history", null,
    history.events.length
      ? html("ol", { class: "card" }, history.events.map((each) => event(each, now)))
      : empty(history.error ?? "No recent event matches."));
}

function event({ time, kind, system, component, reason }, now) {
  const name = component ?? system ?? "rejuvd";
  const rest = reason.startsWith(`${name} `) ? reason.slice(name.length + 1) : reason;
  return html("li", { "data-key": [time, kind, system, component, reason].join(" ") },
    html("time", { class: "faint", datetime: new Date(time * 1000).toISOString() }, moment(time, now)),
    html("span", { class: "kind" }, badge(KIND_TONES[kind] ?? "", spaced(kind))),
    html("span", { class: "what" }, html("b", {}, name), " ", sentence(rest, now)));
}
