// A web server on port 80 that is slow to start and to answer, and drops what it is doing at SIGTERM.
"use strict";
const server = require("http").createServer((request, response) => setTimeout(() => response.end("ok\n"), 50));
setTimeout(() => server.listen(80), 300);
process.on("SIGTERM", () => process.exit(0));
setTimeout(() => process.exit(0), 600_000);
