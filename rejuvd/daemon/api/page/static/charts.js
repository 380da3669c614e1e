// The charts. Lines are stretched to any width, and text is placed by percentages, so nothing is measured.

import { html, svg } from "./dom.js";
import { CLOCK, DATE, DAY, HOUR, MINUTE, WITH_SECONDS, YEAR, dated, duration, exactPercent, moment, seconds, size }
  from "./words.js";

const STEPS = [1, 2, 5, 10, 15, 30, ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR), ...[1, 2, 4, 7, 14, 28, 56, 91, 182].map((n) => n * DAY),
  ...[1, 2, 5, 10, 25, 100].map((n) => n * YEAR)];
const MOST_TICKS = 5;

const scale = (from, to) => (value) => Math.max(-1e4, Math.min(1e4, (100 * (value - from)) / (to - from)));
const at = (value) => `${value.toFixed(2)}%`;
const path = (points) => points.map(([x, y], index) => `${index ? "L" : "M"}${x.toFixed(2)} ${y.toFixed(2)}`).join("");
const under = (points) => `${path(points)}V100H${points[0][0].toFixed(2)}Z`;
const stretched = (...children) => svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, children);
const upright = (kind, x) => svg("line", { class: kind, x1: at(x), x2: at(x), y1: 0, y2: "100%" });
const level = (kind, y) => svg("line", { class: kind, x1: 0, x2: "100%", y1: at(y), y2: at(y) });
const band = (kind, from, to) => svg("rect", { class: kind, x: from.toFixed(2), width: (to - from).toFixed(2), height: 100 });
const spread = ([[first, last], values]) =>
  values.map((value, index) => [first + ((last - first) * index) / (values.length - 1), value]);

function timeTicks(start, end, now) {
  const step = STEPS.find((each) => (end - start) / each <= MOST_TICKS) ?? STEPS.at(-1);
  const format = step >= YEAR ? { year: "numeric" } : step >= 56 * DAY ? { month: "short", year: "numeric" }
    : step >= DAY ? DATE : step >= MINUTE ? CLOCK : WITH_SECONDS;
  const offset = (time) => -60 * new Date(time * 1000).getTimezoneOffset();
  const ticks = [];
  for (let local = Math.ceil((now + start + offset(now + start)) / step) * step; ; local += step) {
    const time = local - offset(local - offset(local));
    if (time > now + end) return ticks;
    ticks.push([time - now, dated(time, step < DAY && local % DAY === 0 ? DATE : format)]);
  }
}

// The least round step of which four are enough.
function stepFor(range) {
  const power = 10 ** Math.floor(Math.log10(range / 4));
  return [1, 2, 2.5, 5, 10].map((each) => each * power).find((each) => 4.001 * each >= range);
}

// Round steps down from 100%, far enough to hold this chance of failure.
function riskTicks(risk) {
  const step = stepFor(risk);
  return Array.from({ length: Math.ceil(risk / step - 1e-6) + 1 }, (_, index) => 1 - index * step);
}

function sizeTicks(top) {
  const unit = 1024 ** Math.floor(Math.log(top) / Math.log(1024)), step = unit * stepFor(top / unit);
  return Array.from({ length: Math.floor(top / step) + 1 }, (_, index) => index * step);
}

const nextOf = (system, now) =>
  system.under_way ? 0 : system.next_rejuvenation && Math.max(seconds(system.next_rejuvenation) - now, 0);

// Axes, windows, the present and the next rejuvenation, behind what is drawn. `levels` has a height and a label each.
function plot({ words, chart, now, next, levels }, ...drawn) {
  const x = scale(chart.start, chart.end), crowded = next != null && x(next) - x(0) < 20;
  const label = (kind, text, where, anchor) =>
    svg("text", { class: kind, x: at(where), dx: { end: -4, start: 4 }[anchor] ?? 0, y: -11, "text-anchor": anchor ?? "middle" }, text);
  return html("div", { class: "plot" }, svg("svg", { role: "img", "aria-label": words },
    levels.map(([y, text]) => [level("grid", y), svg("text", { x: -8, y: at(y), dy: 4, "text-anchor": "end" }, text)]),
    timeTicks(chart.start, chart.end, now).filter(([time]) => x(time) > 3 && x(time) < 96).map(([time, text]) =>
      svg("text", { x: at(x(time)), y: "100%", dy: 18, "text-anchor": "middle" }, text)),
    stretched(chart.windows.map(([opens, closes]) => band("window", x(opens), Math.max(x(closes), x(opens) + 0.2)))),
    upright("now", x(0)),
    label("", "now", x(0), crowded ? "end" : null),
    next != null && upright("next", x(next)),
    next > 0 && label("next", "next", x(next), crowded ? "start" : null),
    drawn));
}

export function reliabilityChart(system, now) {
  const { chart, threshold } = system;
  const pieces = chart.past.map(spread), forecast = chart.forecast ? spread(chart.forecast) : [];
  const isDown = (piece) => piece.length && piece.every(([, value]) => value === 0);
  const next = nextOf(system, now), deadline = system.deadline && seconds(system.deadline) - now;
  const matters = Math.max(next ?? chart.end, deadline ?? 0);
  const seen = [...pieces, forecast].filter((each) => !isDown(each)).flat()
    .filter(([time]) => time >= chart.start && time <= matters);
  const risk = Math.max(...seen.map(([, value]) => 1.1 * (1 - value)), threshold ? 1.4 * (1 - threshold) : 1e-6);
  const ticks = riskTicks(Math.min(risk, 1));
  const x = scale(chart.start, chart.end), y = scale(1, ticks.at(-1));
  const placed = (points) => points.map(([time, value]) => [x(time), y(value)]);

  // Pieces that touch are one line, and the jump between them is its upright part.
  const lines = [];
  for (const piece of pieces.map(placed)) {
    if (lines.length && piece[0][0] - lines.at(-1).at(-1)[0] < 1) lines.at(-1).push(...piece);
    else lines.push(piece);
  }
  const marks = (kind, words, times) => times.map((time) =>
    svg("circle", { class: kind, cx: at(x(time)), cy: 0, r: 4 }, svg("title", {}, `${words}, ${moment(now + time, now)}`)));

  const levels = ticks.map((value) => [y(value), exactPercent(value)]);
  return plot({ words: `The reliability of ${system.name}, past and forecast`, chart, now, next, levels },
    stretched(
      pieces.filter(isDown).map((piece) => band("down", x(piece[0][0]), x(piece.at(-1)[0]))),
      lines.map((line) => svg("path", { class: "area", d: under(line) }))),
    threshold && level("threshold", y(threshold)),
    svg("svg", { y: "-2%", height: "103%", viewBox: "0 -2 100 103", preserveAspectRatio: "none" },  // room for strokes
      forecast.length > 0 && svg("path", { class: "forecast", d: path(placed(forecast)) }),
      chart.all_causes && svg("path", { class: "causes", d: path(placed(spread(chart.all_causes))) }),
      lines.map((line) => svg("path", { class: "past", d: path(line) }))),
    marks("critical", "A member failed, stopped or restarted", chart.critical_events),
    marks("rejuvenation", "Rejuvenation", chart.rejuvenations),
    system.reliability != null &&
      svg("circle", { class: "present", cx: at(x(0)), cy: at(Math.min(y(system.reliability), 100)), r: 4.5 }));
}

// A component's memory up to now, in runs without a gap.
function runsOf({ chart, memory_bytes: memory }) {
  const points = chart.peaks.map((peak, index) => [chart.start + index * chart.step, peak && peak * 1024]);
  if (memory != null) points.push([0, memory]);
  const runs = [[]];
  for (const point of points) point[1] == null ? runs.push([]) : runs.at(-1).push(point);
  return runs.filter((run) => run.length);
}

const peakOf = (runs) => Math.max(...runs.flat().map(([, value]) => value));

// The forecast runs to `end`, or with `toTheLimit` to where it meets that.
function memoryLines(runs, leak, { start, end, top, toTheLimit }) {
  const x = scale(start, end), y = scale(top, 0), present = [0, runs.at(-1).at(-1)[1]];
  const placed = (run) => run.map(([time, value]) => [x(time), y(value)]);
  const ray = (left, rate) => (toTheLimit && left != null ? [left, leak.limit] : [end, present[1] + rate * end]);
  const [earliest, latest] = leak?.seconds_left_interval ?? [];
  return [
    stretched(
      runs.map(placed).map((run) =>
        [svg("path", { class: "area", d: under(run) }), svg("path", { class: "past", d: path(run) })]),
      leak && [
        svg("path", { class: "doubt", d: path(placed(
          [present, ray(earliest, leak.rate_interval[1]), ray(latest, leak.rate_interval[0])])) }),
        svg("path", { class: "forecast", d: path(placed([present, ray(leak.seconds_left, leak.rate_per_second)])) })]),
    toTheLimit && level("threshold", y(leak.limit))];
}

// For a system that has no reliability to show, and is restarted for a leak.
export function leakChart(system, now) {
  const { leaker } = system, { chart } = leaker, leak = leaker.leaks.memory, runs = runsOf(leaker);
  const top = 1.05 * Math.max(leak.limit, peakOf(runs));
  const levels = sizeTicks(top).map((value) => [scale(top, 0)(value), size(value)]);
  const words = `The memory of ${leaker.name}, past and forecast`;
  return plot({ words, chart, now, next: nextOf(system, now), levels },
    svg("g", { class: "leaks" }, memoryLines(runs, leak, { ...chart, top, toTheLimit: true })));
}

export function memoryChart(component) {
  const runs = runsOf(component), leak = component.leaks.memory;
  if (runs.flat().length < 2) return null;
  const { start } = component.chart, toTheLimit = leak?.seconds_left != null && leak.seconds_left <= -4 * start;
  const end = toTheLimit ? Math.max(1.15 * leak.seconds_left, -start / 10) : leak ? -start : 0;
  const peak = Math.max(peakOf(runs), 1);
  const top = toTheLimit ? 1.08 * Math.max(leak.limit, peak) : 1.25 * (peak + (leak?.rate_per_second ?? 0) * end);
  const words = `Memory over the past ${duration(-start)}${toTheLimit ? `, and on to its limit of ${size(leak.limit)}` : ""}`;
  return svg("svg", { class: `spark ${leak?.deadline ? "leaks" : ""}`, role: "img", "aria-label": words },
    svg("title", {}, words), memoryLines(runs, leak, { start, end, top, toTheLimit }));
}
