// A service that leaks, or only makes garbage. launcher.py describes the arguments.
"use strict";
const fs = require("fs");

const options = { leak: 0, garbage: 0, working: 8, seconds: 60, kind: "objects", pidfile: "", title: "", pace: "" };
for (const argument of process.argv.slice(2)) {
  const [name, value] = argument.split("=");
  options[name] = typeof options[name] === "number" ? Number(value) : value;
}

// Each maker returns about 1 KiB.
let serial = 0;
const record = () => ({ id: serial++, time: serial + 0.5, tags: [serial, serial], next: null });
const makers = {
  objects: () => Array.from({ length: 7 }, record),
  strings: () => Buffer.alloc(1000, 97 + (serial++ % 26)).toString("latin1"),
  closures: () => {
    const held = new Array(110).fill(serial++);
    return () => held.length;
  },
  buffers: () => Buffer.alloc(1024, 1),
};
const list = [];
const map = new Map();
const leaks = {
  map: () => { for (let n = 0; n < 6; n++) map.set(serial, record()); },
  array: () => { for (let n = 0; n < 128; n++) list.push(serial++); },
  buffers: () => { if (serial++ % 64 === 0) list.push(Buffer.alloc(65536, 1)); },
};
const leak = leaks[options.kind] || (() => list.push(makers[options.kind]()));

// Garbage stays in the working set until newer garbage replaces it, so some of it reaches the old generation.
const working = new Array(Math.max(Math.round(options.working * 1024), 1)).fill(null);
let leaked = 0;
let discarded = 0;
const began = process.uptime();
let [age, last, beats, allowed] = [0, began, 0, options.pace ? 0 : Infinity];
setInterval(() => {
  const now = process.uptime();
  if (now - began > options.seconds) process.exit(0);
  const size = options.pace && fs.existsSync(options.pace) ? fs.statSync(options.pace).size : 0;
  if (size !== beats) [beats, allowed] = [size, age + 0.3];
  [age, last] = [Math.min(age + now - last, allowed), now];
  for (; leaked < options.leak * 1024 * age; leaked++) leak();
  for (; discarded < options.garbage * 1024 * age; discarded++) working[discarded % working.length] = makers.closures();
}, 20);

if (options.title) process.title = options.title;
if (options.pidfile) {
  fs.writeFileSync(`${options.pidfile}.new`, `${process.pid}\n`);
  fs.renameSync(`${options.pidfile}.new`, options.pidfile);
}
