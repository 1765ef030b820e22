// One device: its days by hours, in its own time zone.

import { apiUrl, ask, deviceUrl, pageUrl, windowUrl } from "./api.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

const { duration, words } = format;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const ofDay = (minutes) => `${(minutes / 14.4).toFixed(3)}%`;

export async function devicePage({ id, until }, { model, now }) {
  const answer = await ask("days", { device_id: id, until });
  const { device, days, zone } = answer;
  const download = (text, file) =>
    h("a.button", { href: apiUrl(file, { device_id: id }), download: true }, text);
  const length = format.hoursIn(device.recent.at(-1));
  const body = [
    parts.crumbs(["Fleet", pageUrl("")]),
    h(
      ".heading",
      h(
        "div",
        h("h1", parts.deviceName(id), " ", parts.simulatedTag(device)),
        h(
          "p.facts",
          parts.nowOf(device, model),
          h("span.aside", `Last data ${format.ago(device.last_data, now)}`),
          h("span.aside", zone === device.timezone ? zone : "UTC: the device gave no time zone"),
          answer.dead_letters > 0 &&
            h(
              "a",
              { href: pageUrl("dead-letters", { id }) },
              format.counted(answer.dead_letters, "dead letter"),
            ),
        ),
      ),
      h(
        ".buttons",
        download("Export windows (CSV)", "predictions.csv"),
        download("Export days (CSV)", "days.csv"),
      ),
    ),
    totals(days, model),
    // Short windows share the cells of the days, so show the newest one by one.
    length < 0.25 &&
      parts.card(
        "Latest windows",
        `${duration(length)} each, up to ${format.clock(device.recent.at(-1).window_end, zone, true)}`,
        null,
        parts.windowLinks(id, device.recent, zone, model),
      ),
    parts.card(
      days.length > 1
        ? `${format.longDate(days.at(-1).date)} to ${format.longDate(days[0].date)}`
        : format.longDate(days[0].date),
      length < 0.25
        ? "Each quarter hour shows its commonest label. Choose one to see why."
        : "Choose a window to see why it got its label.",
      (answer.earlier || answer.later) &&
        h(
          ".buttons",
          parts.step("Earlier", answer.earlier && deviceUrl(id, answer.earlier)),
          parts.step("Later", answer.later && deviceUrl(id, answer.later)),
        ),
      calendar(id, days, model),
      parts.legend(
        model,
        days.flatMap((day) => day.cells),
      ),
    ),
  ];
  return { title: id, body };
}

/** A day's hours by label, as a Map: a label may be any string, even "constructor". */
const hoursOf = (byLabel) => new Map(Object.entries(byLabel).sort());

function totals(days, model) {
  const labels = new Set([...model.classes, ...days.flatMap((day) => Object.keys(day.hours))]);
  const tile = (name, look, hours, note) =>
    h(
      ".tile",
      h("span.name", look && parts.swatch(look), name),
      h("span.figure", h("strong", duration(hours)), note && h("span.aside", note)),
    );
  const each = (label) => days.map((day) => hoursOf(day.hours).get(label) ?? 0);
  const focused = model.focus ? each(model.focus).filter((hours) => hours > 0) : [];
  return h(
    "section.tiles",
    { "aria-label": "Hours in final windows on the days shown" },
    [...labels].map((label) => tile(words(label), parts.paint(label, model), sum(each(label)))),
    ["not_worn", "low_coverage"].map((reason) =>
      tile(parts.STATUS_NAMES[reason], reason, sum(days.map((day) => day[`${reason}_hours`]))),
    ),
    focused.length > 0 &&
      tile(
        `Mean ${words(model.focus).toLowerCase()} day`,
        null,
        sum(focused) / focused.length,
        `over ${format.counted(focused.length, "day")}`,
      ),
  );
}

function calendar(id, days, model) {
  const counts = (byLabel) =>
    [...hoursOf(byLabel)].filter(([label]) => !model.focus || label === model.focus);
  const total = (byLabel) => sum(counts(byLabel).map(([, hours]) => hours));
  const longest = Math.max(
    model.focus ? 10 : 0.01,
    ...days.map((day) => total(day.hours) + total(day.provisional_hours)),
  );
  const newest = days.find((day) => day.cells.length)?.cells.at(-1);
  const segments = (byLabel, final) =>
    counts(byLabel).map(([label, hours]) =>
      h("span.mark", {
        class: parts.lookOf({ label, final }, model),
        style: `width:${(100 * hours) / longest}%`,
        title: `${parts.describe({ label, final })}: ${duration(hours)}`,
      }),
    );
  return h(
    ".calendar",
    { "data-arrows": true },
    h(
      ".day.axis",
      { "aria-hidden": "true" },
      h("span"),
      h(
        ".hours",
        [0, 3, 6, 9, 12, 15, 18, 21].map((hour) => h("span", format.wallClock(hour * 60))),
      ),
      h("span.total", model.focus ? `${words(model.focus)} hours` : "Labelled time"),
    ),
    days.map((day) => {
      const open = total(day.provisional_hours);
      return h(
        ".day",
        {
          class: new Date(day.date).getUTCDay() % 6 === 0 && "weekend",
          "data-key": day.date,
          role: "group",
          "aria-label": format.longDate(day.date),
        },
        h("span.date", format.shortDate(day.date)),
        h(
          ".track",
          { "data-row": true },
          day.cells.map((cell) => cellOf(id, day, cell, model, cell === newest)),
        ),
        h(
          "span.total",
          h(
            "span.bar",
            { "aria-hidden": "true" },
            segments(day.hours, true),
            segments(day.provisional_hours, false),
          ),
          h(
            "span.amount",
            day.cells.length ? duration(total(day.hours)) : "–",
            open > 0 && h("span.aside", { title: "Provisional" }, ` +${duration(open)}`),
          ),
        ),
      );
    }),
  );
}

function cellOf(id, day, cell, model, isTabStop) {
  const overlaps = (other) =>
    other.from_minute < cell.to_minute && cell.from_minute < other.to_minute;
  const half = cell.repeated
    ? " lower"
    : day.cells.some((other) => other.repeated && overlaps(other))
      ? " upper"
      : "";
  const title =
    `${format.wallClock(cell.from_minute)}–${format.wallClock(cell.to_minute)}` +
    `${cell.repeated ? " (after the clocks went back)" : ""}: ${parts.describe(cell)}` +
    `${cell.windows > 1 ? `, commonest of ${cell.windows} windows` : ""}`;
  return h("a.mark", {
    class: parts.lookOf(cell, model) + half,
    style: `left:${ofDay(cell.from_minute)};width:calc(${ofDay(cell.to_minute - cell.from_minute)} - var(--seam))`,
    href: windowUrl(id, cell.window_start),
    title,
    "aria-label": title,
    tabindex: isTabStop ? 0 : -1,
  });
}
