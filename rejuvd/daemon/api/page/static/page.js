// Asks the daemon for what is to be shown, again and again, and says so when it gets no answer.

import { update } from "./dom.js";
import { page } from "./views.js";
import { WITH_SECONDS, dated, moment } from "./words.js";

const PATIENCE = 8000, AFTER_A_KEY = 150;  // milliseconds
const [main, filter, pulse, silence] = ["main", "filter", "pulse", "silence"].map((id) => document.getElementById(id));
const pages = { systems: 0, components: 0 };
let timer, asking, last;

async function ask(signal) {
  const query = new URLSearchParams({ filter: filter.value, ...pages });
  const response = await fetch(`page/data?${query}`, { signal });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function refresh() {
  if (document.hidden && last) return;  // it goes on when the page is looked at again
  const mine = (asking = new AbortController());
  const patience = setTimeout(() => mine.abort(), PATIENCE);
  const data = await ask(mine.signal).catch(() => null);
  clearTimeout(patience);
  if (asking !== mine) return;
  last = data ?? last;
  refreshIn(1000 * (last?.refresh ?? 1));
  data ? show(data) : showSilence();
}

function refreshIn(delay) {
  asking?.abort();
  asking = null;
  clearTimeout(timer);
  timer = setTimeout(refresh, delay);
}

function show(data) {
  for (const list of Object.keys(pages)) pages[list] = data[list].page;
  update(main, page(data));
  const place = data.fleet ? `${data.fleet.host} in ${data.fleet.name}` : "";
  pulse.textContent = [place, dated(data.now, { ...WITH_SECONDS, timeZoneName: "short" })].filter(Boolean).join(" · ");
  const troubles = data.totals.alerts + data.totals.failures;
  document.title = `${troubles ? `(${troubles}) ` : ""}rejuvd${place && ` on ${place}`}`;
  document.body.className = "live";
  silence.hidden = true;
}

function showSilence() {
  const stale = last ? ` This is how things stood at ${moment(last.now, Date.now() / 1000)}.` : "";
  update(silence, [new Text(`rejuvd is not answering.${stale} Trying again.`)]);
  document.title = "rejuvd is not answering";
  document.body.className = "silent";
  silence.hidden = false;
}

function filterBy(text, delay) {
  if (filter.value !== text) filter.value = text;
  pages.systems = pages.components = 0;
  refreshIn(delay);
}

// Each click is a step that Back undoes, and so is all that is typed in one go.
function goTo(text, { typed }) {
  const record = typed && history.state?.typed ? history.replaceState : history.pushState;
  record.call(history, { typed }, "", text ? `#${new URLSearchParams({ filter: text })}` : location.pathname);
  filterBy(text, typed ? AFTER_A_KEY : 0);
}

const filterInTheAddress = () => new URLSearchParams(location.hash.slice(1)).get("filter") ?? "";

main.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.filter) {
    goTo(filter.value === button.dataset.filter ? "" : button.dataset.filter, { typed: false });
  } else if (button?.ariaDisabled === "false") {
    pages[button.dataset.list] = Number(button.dataset.page);
    refreshIn(0);
  }
});
filter.addEventListener("input", () => goTo(filter.value, { typed: true }));
addEventListener("popstate", () => filterBy(filterInTheAddress(), 0));
document.addEventListener("visibilitychange", () => refreshIn(0));
filterBy(filterInTheAddress(), 0);
