// The fleet: every device as it is now.

import { ask, deviceUrl, pageUrl } from "./api.js";
import { h } from "./dom.js";
import { firstSteps } from "./first-steps.js";
import { ago, chance, count, percent, stamp, words } from "./format.js";
import * as parts from "./parts.js";

const PAGE = 50;
const FILTERS = ["search", "status", "label", "sort", "order", "offset"];

export async function fleetPage(parameters, status) {
  const asked = Object.fromEntries(FILTERS.map((name) => [name, parameters[name]]));
  const fleet = await ask("devices", { ...asked, limit: PAGE });
  const { census } = fleet;
  if (census.devices === 0) return { title: "No labels yet", body: firstSteps(status) };
  const link = (changes) => pageUrl("", { ...asked, offset: 0, ...changes });
  const summary = parts.deviceCount(census.devices, census.simulated);
  const note = h("span.aside.threshold", parts.thresholdNote(status.model));
  const body = [
    h(".heading", h("div", h("h1", "Fleet"), h("p.aside", summary))),
    tiles(census, status.model, asked, link),
    h(
      "section.card.flush",
      { "aria-label": "Devices", "data-key": "devices" },
      h(
        "header",
        parts.searchBox(asked.search),
        parts.legend(
          status.model,
          fleet.devices.flatMap((device) => device.recent),
        ),
      ),
      fleet.matches === 0
        ? h("p.none", "No device matches. ", h("a", { href: pageUrl("") }, "Show all devices"))
        : [table(fleet.devices, status, asked, link), parts.pager(fleet, PAGE, link, note)],
    ),
  ];
  return { title: "Fleet", body };
}

function tiles(census, model, asked, link) {
  const labels = new Map([
    ...model.classes.map((label) => [label, 0]),
    ...Object.entries(census.labels),
  ]);
  const tile = (name, look, devices, filter) => {
    const chosen = filter.label === asked.label && filter.status === asked.status;
    return h(
      "a.tile",
      {
        href: link({ label: null, status: null, ...(chosen ? {} : filter) }),
        "aria-current": chosen && "true",
      },
      h("span.name", parts.swatch(look), name),
      h(
        "span.figure",
        h("strong", count(devices)),
        h("span.aside", percent(devices / census.devices)),
      ),
    );
  };
  return h(
    "nav.tiles",
    { "aria-label": "Devices now, by status" },
    [...labels].map(([label, devices]) =>
      tile(
        `${words(label)}${label === model.focus ? " now" : ""}`,
        parts.paint(label, model),
        devices,
        { label },
      ),
    ),
    Object.entries(parts.STATUS_NAMES).map(([status, name]) =>
      tile(name, status, census[status], { status }),
    ),
  );
}

function table(devices, status, asked, link) {
  const column = parts.sortingColumn(asked, link);
  return h(
    "table.fleet",
    h(
      "thead",
      h(
        "tr",
        column("Device", "device_id"),
        column("Now", "status"),
        column("Its probability", "probability", "wide-only"),
        column("Latest windows", null, "windows"),
        column("Last data", "last_data", "end"),
      ),
    ),
    h(
      "tbody",
      devices.map((device) => row(device, status)),
    ),
  );
}

function row(device, { model, now }) {
  const { recent, probability } = device;
  const labelled = device.status === "labelled" && probability !== null;
  const tally = new Map();
  for (const name of recent.map(parts.nameOf)) tally.set(name, (tally.get(name) ?? 0) + 1);
  const told = [...tally].map(([name, windows]) => `${name}: ${windows}`).join(", ");
  return h(
    "tr",
    { "data-key": device.device_id },
    h(
      "th",
      { scope: "row" },
      h("a", { href: deviceUrl(device.device_id) }, parts.deviceName(device.device_id)),
      " ",
      parts.simulatedTag(device),
    ),
    h(
      "td",
      parts.nowOf(device, model),
      device.warnings.map((code) => [" ", parts.tag(code, "open")]),
    ),
    h("td.wide-only", labelled ? chance(probability) : h("span.aside", "–")),
    h(
      "td.windows",
      h(
        ".strip",
        { class: device.status === "silent" && "stale", role: "img", "aria-label": told },
        recent.map((window, index) => {
          const { look, style } = parts.shading(window, model);
          return h("span.mark", { class: look + parts.afterGap(recent, index), style });
        }),
      ),
    ),
    h(
      "td.end.aside",
      h(
        "time",
        { datetime: device.last_data, title: stamp(device.last_data, device.timezone) },
        ago(device.last_data, now),
      ),
    ),
  );
}
