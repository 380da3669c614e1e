// Quantities and times for people to read, as the command line writes them. Times are in the browser's zone.

import { html } from "./dom.js";

export const MINUTE = 60, HOUR = 3600, DAY = 86400, YEAR = 365 * DAY;
const UNITS = [[YEAR, DAY, "y", "d"], [DAY, HOUR, "d", "h"], [HOUR, MINUTE, "h", "m"], [MINUTE, 1, "m", "s"]];
const ISO_TIME = /(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)/;

export function duration(seconds) {
  for (const [large, small, first, second] of UNITS) {
    if (seconds < large - 0.5) continue;
    const steps = Math.round(seconds / small), whole = Math.floor(steps / (large / small)), rest = steps % (large / small);
    return rest ? `${whole}${first} ${rest}${second}` : `${whole}${first}`;
  }
  return `${Math.round(seconds)}s`;
}

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  for (; Math.abs(bytes) >= 999.5 && units.length > 1; units.shift()) bytes /= 1024;
  return `${+bytes.toPrecision(3)} ${units[0]}`;
}

// With enough digits to show how far it is from 100%.
export function percent(chance) {
  if (chance >= 1 || chance <= 0) return chance > 0 ? "100%" : "0%";
  const digits = Math.min(Math.max(1, -Math.floor(Math.log10(1 - chance)) - 1), 4);
  return `${(Math.floor(chance * 100 * 10 ** digits + 1e-6) / 10 ** digits).toFixed(digits)}%`;
}

export const risk = (chance) => (chance < 1e-4 ? "<0.01%" : `${+(chance * 100).toPrecision(3)}%`);
export const exactPercent = (chance) => `${+(chance * 100).toPrecision(12)}%`;
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const seconds = (iso) => Date.parse(iso) / 1000;
export const spaced = (name) => name.replaceAll("_", " ");
export const until = (time, now) => (time > now ? `in ${duration(time - now)}` : "due");

const formats = new Map();

export function dated(time, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("en-GB", { hourCycle: "h23", ...options }));
  return formats.get(key).format(time * 1000);
}

export const CLOCK = { hour: "2-digit", minute: "2-digit" };
export const WITH_SECONDS = { ...CLOCK, second: "2-digit" };
export const DATE = { day: "numeric", month: "short" };

export function moment(time, now) {
  const away = Math.abs(time - now);
  if (away > 300 * DAY) return dated(time, { ...DATE, year: "numeric" });
  if (away < DAY && dated(time, DATE) === dated(now, DATE)) return dated(time, WITH_SECONDS);
  return `${dated(time, { weekday: "short" })} ${dated(time, DATE)} ${dated(time, CLOCK)}`;
}

// A reason, with the UTC times in it shown as local ones.
export const sentence = (text, now) =>
  text.split(ISO_TIME).map((part, index) =>
    index % 2 && seconds(part) ? html("time", { datetime: part, title: part }, moment(seconds(part), now)) : part);
