// Shows the page that the address names, and shows it again whenever the server hints at a change.

import { accuracyPage } from "./accuracy.js";
import { apiUrl, ask, currentPage, pageUrl } from "./api.js";
import { deadLettersPage } from "./dead-letters.js";
import { devicePage } from "./device.js";
import { h, update } from "./dom.js";
import { fleetPage } from "./fleet.js";
import "./keys.js";
import * as shell from "./shell.js";
import { attentionPage, studyPage } from "./study.js";
import { windowPage } from "./window.js";

const PAGES = new Map([
  ["", fleetPage],
  ["device", devicePage],
  ["window", windowPage],
  ["study", studyPage],
  ["attention", attentionPage],
  ["accuracy", accuracyPage],
  ["dead-letters", deadLettersPage],
]);

// Silence is no event, so ask now and then even without a hint.
const IDLE_REFRESH_MS = 10_000;
const BUSY_REFRESH_MS = 1_500;

const element = (id) => document.getElementById(id);

let status = null;
let shownPlace = null;
let tokenRefused = false;
let stream = null;
let timer = null;
let hintTimer = null;
let restedAt = 0;
let loading = false;
let outdated = false;

async function load(page, parameters) {
  try {
    status = await ask("status");
    const { state } = status;
    if (state === "connecting" || state === "rebuilding")
      return { state, view: shell.waiting(status) };
    if (state === "no_database") return { state };
    const view = await PAGES.get(page)?.(parameters, status);
    return { state, view: view ?? shell.missing("there is no such page") };
  } catch (error) {
    if (error.status === 401) {
      status = null;
      return { state: "locked", view: shell.signIn(tokenRefused) };
    }
    if (error.status < 500)
      return { state: status?.state ?? "offline", view: shell.missing(error.message) };
    console.warn(error);
    return { state: "offline" };
  }
}

function show(page, parameters, { state, view }) {
  const place = JSON.stringify([page, parameters.id, state === "locked"]);
  update(element("banner"), shell.banner(state, status));
  update(element("nav"), shell.navigation(page, status));
  update(element("state"), shell.stateBadge(state));
  update(element("footer"), shell.footer(status));
  if (!view) return;
  const main = element("main");
  update(main, h("div", { "data-key": place }, view.body));
  document.title = `${view.title} · wristflow`;
  if (shownPlace !== null && shownPlace !== place) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  shownPlace = place;
}

/** One load at a time, so that a slow server is asked less and answers never overtake. */
async function refresh() {
  outdated = true;
  if (loading || document.hidden) return;
  loading = true;
  clearTimeout(timer);
  let result;
  try {
    while (outdated) {
      outdated = false;
      const address = location.hash;
      const { page, parameters } = currentPage();
      const began = performance.now();
      result = await load(page, parameters);
      // However costly the page, hints keep the server busy with it a quarter of the time at most.
      restedAt = performance.now() + Math.min(3 * (performance.now() - began), IDLE_REFRESH_MS);
      if (address === location.hash) show(page, parameters, result);
    }
  } finally {
    loading = false;
    timer = setTimeout(
      refresh,
      ["live", "locked"].includes(result?.state) ? IDLE_REFRESH_MS : BUSY_REFRESH_MS,
    );
  }
  if (result.state === "live") listen();
}

function listen() {
  if (document.hidden || (stream && stream.readyState !== EventSource.CLOSED)) return;
  const opened = new EventSource(apiUrl("events", { events: "changed" }));
  opened.addEventListener("changed", () => {
    clearTimeout(hintTimer);
    hintTimer = setTimeout(refresh, restedAt - performance.now());
  });
  // A stream that was open and broke is news. One that was refused waits for the timer.
  opened.addEventListener("error", () => opened.readyState === EventSource.CONNECTING && refresh());
  stream = opened;
}

// A browser allows six connections to a server, so a hidden tab gives its own up.
addEventListener("visibilitychange", () => (document.hidden ? stream?.close() : refresh()));

addEventListener("hashchange", refresh);

addEventListener("input", (event) => {
  if (event.target.id !== "search") return;
  const { page, parameters } = currentPage();
  history.replaceState(
    null,
    "",
    pageUrl(page, { ...parameters, offset: 0, search: event.target.value }),
  );
  refresh();
});

addEventListener("submit", async (event) => {
  if (event.target.id !== "sign-in") return;
  event.preventDefault();
  const body = event.target.elements.token.value;
  const response = await fetch("sign-in", { method: "POST", body }).catch(() => null);
  tokenRefused = response?.status === 401;
  refresh();
});

addEventListener("click", async ({ target }) => {
  if (target.id === "skip") element("main").focus();
  if (target.dataset.copy) {
    await navigator.clipboard.writeText(target.dataset.copy);
    target.textContent = "Copied";
  }
});

refresh();
