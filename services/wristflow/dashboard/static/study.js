// The study: who needs attention, and every device's wear, day by day.

import { apiUrl, ask, deviceUrl, pageUrl } from "./api.js";
import { firstSteps } from "./first-steps.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

const { count, counted } = format;

const PAGE = 50;
const FEW = 8;
const FILTERS = ["search", "sort", "order", "offset", "until"];

export async function studyPage(parameters, status) {
  const asked = Object.fromEntries(FILTERS.map((name) => [name, parameters[name]]));
  const [study, attention] = await Promise.all([
    ask("study", { ...asked, limit: PAGE }),
    ask("attention", { limit: FEW }),
  ]);
  if (study.device_count + attention.devices === 0)
    return { title: "No labels yet", body: firstSteps(status) };
  const link = (changes) => pageUrl("study", { ...asked, ...changes });
  const body = [
    h(
      ".heading",
      h(
        "div",
        h("h1", "Study"),
        h(
          "p.aside",
          parts.deviceCount(study.device_count, study.simulated),
          !status.keeps_results && [
            ". Nothing is kept beyond Kafka’s retention: for that, start the dashboard with ",
            h("code", "--database"),
            ".",
          ],
        ),
      ),
      h("a.button", { href: apiUrl("study.csv"), download: true }, "Export all days (CSV)"),
    ),
    h(
      "section.tiles",
      { "aria-label": "The whole study" },
      parts.tile("Devices", count(study.device_count)),
      parts.tile("Valid days", count(study.valid_days), `of ${count(study.recorded_days)} with data`),
      parts.tile("Need attention", count(attention.devices)),
    ),
    attention.groups.length > 0 &&
      h(
        "section.card.flush",
        { "data-key": "attention" },
        h("header", h("h2", "Needs attention")),
        attention.groups.map((group) =>
          cause(
            group,
            status.now,
            group.count > FEW &&
              h("a", { href: pageUrl("attention", { code: group.code }) }, `All ${count(group.count)}`),
          ),
        ),
      ),
    h(
      "section.card.flush",
      { "data-key": "wear" },
      h(
        "header",
        h(
          "div",
          h("h2", `Hours worn, ${format.dateRange(study.dates[0], study.dates.at(-1))}`),
          h(
            "p.aside",
            `A valid day has ${study.valid_from_hours} hours of wear.`,
            study.stale_devices > PAGE &&
              ` The days of ${counted(study.stale_devices, "device")} are still being summed.`,
          ),
        ),
        h(
          ".buttons.wide",
          parts.searchBox(asked.search),
          parts.step("Earlier", study.earlier && link({ until: study.earlier })),
          parts.step("Later", study.later && link({ until: study.later })),
        ),
      ),
      study.matches === 0
        ? h("p.none", "No device matches. ", h("a", { href: pageUrl("study") }, "Show all devices"))
        : [grid(study, asked, link), parts.pager(study, PAGE, link, legend())],
    ),
  ];
  return { title: "Study", body };
}

export async function attentionPage({ code, offset = 0 }, { now }) {
  const limit = 200;
  const { groups } = await ask("attention", { code, offset, limit });
  const link = (changes) => pageUrl("attention", { code, ...changes });
  const card = (group) =>
    h(
      "section.card.flush",
      cause(group, now),
      parts.pager({ offset: +offset, matches: group.count, devices: group.devices }, limit, link),
    );
  const body = [
    parts.crumbs(["Study", pageUrl("study")]),
    h(".heading", h("h1", "Needs attention")),
    groups.length ? groups.map(card) : h("p", "No device needs attention for this any more."),
  ];
  return { title: "Needs attention", body };
}

function cause({ kind, code, remedy, count: devices, devices: listed }, now, more) {
  const name = parts.STATUS_NAMES[kind] ?? [kind === "warning" ? "Warning " : "Refused ", h("code", code)];
  const address = (id) => (kind === "refusal" ? pageUrl("dead-letters", { id }) : deviceUrl(id));
  return h(
    ".cause",
    { "data-key": `${kind} ${code}` },
    h("h2", name, " ", parts.tag(count(devices), "open")),
    h("p", remedy, kind === "refusal" && [" ", h("a", { href: pageUrl("dead-letters") }, "See the details")]),
    h(
      "ul.names",
      listed.map(({ device_id: id, time }) =>
        h(
          "li",
          h("a", { href: address(id) }, parts.deviceName(id)),
          kind !== "not_worn" && kind !== "warning" && h("span.aside", ` ${format.ago(time, now)}`),
        ),
      ),
      more && h("li", more),
    ),
  );
}

const lookOf = (day) =>
  !day ? "no-data" : day.valid ? "valid" : day.in_progress ? "in-progress" : "short";

const legend = () =>
  h(
    "ul.legend",
    { "aria-label": "Legend" },
    h("li", parts.swatch("wear valid"), "Valid"),
    h("li", parts.swatch("wear short"), "Too few hours"),
    h("li", parts.swatch("wear in-progress"), "Day not over"),
    h("li", parts.swatch("wear no-data"), "No data"),
    h("li", parts.swatch("wear no-data warned"), "Has a warning"),
  );

function grid({ dates, devices }, asked, link) {
  const column = parts.sortingColumn(asked, link);
  const cell = (day, index) => {
    const told = day
      ? [`${day.wear_hours} h worn`, day.valid ? "valid" : day.in_progress ? "so far" : "not valid", ...day.warnings].join(", ")
      : "no data";
    return h(
      "td",
      { title: `${format.shortDate(dates[index])}: ${told}` },
      h(
        "span.mark.wear",
        {
          class: lookOf(day) + (day?.warnings.length ? " warned" : ""),
          style: `--share:${Math.min((day?.wear_hours ?? 0) / 24, 1)}`,
          role: "img",
          "aria-label": told,
        },
        day && Math.floor(day.wear_hours),
      ),
    );
  };
  const date = (day) => {
    const [weekday, number] = format.shortDate(day).split(" ");
    return h(
      "th.date",
      { scope: "col", class: format.isWeekend(day) && "weekend" },
      h("span", weekday),
      " ",
      number,
    );
  };
  return h(
    "table.study",
    h(
      "thead",
      h("tr", column("Device", "device_id"), dates.map(date), column("Valid days", "valid_days", "end")),
    ),
    h(
      "tbody",
      devices.map((device) =>
        h(
          "tr",
          { "data-key": device.device_id },
          h(
            "th",
            { scope: "row" },
            h("a", { href: deviceUrl(device.device_id, asked.until) }, parts.deviceName(device.device_id)),
          ),
          device.days.map(cell),
          h("td.end", count(device.valid_days), h("span.aside", ` of ${count(device.recorded_days)}`)),
        ),
      ),
    ),
  );
}
