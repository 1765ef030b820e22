// A row for each day: labels shaded by probability, the movement over them, and the diary below.

import { windowUrl } from "./api.js";
import { selectionMark } from "./diary.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

const { duration, sum, wallClock, words } = format;

const FULL_HEIGHT_CPM = 12_000;

export function actogram(id, days, model, windowHours) {
  const counted = (byLabel) =>
    Object.entries(byLabel).filter(([label]) => !model.focus || label === model.focus);
  const total = (byLabel) => sum(counted(byLabel).map(([, hours]) => hours));
  const longest = Math.max(
    model.focus ? 10 : 0.01,
    ...days.map((day) => total(day.hours_expected) + total(day.provisional_hours_expected)),
  );
  const segments = (byLabel, final) =>
    counted(byLabel).map(([label, hours]) =>
      h("span.mark", {
        class: parts.lookOf({ label, final }, model),
        style: `width:${(100 * hours) / longest}%`,
        title: `${parts.describe({ label, final })}: ${duration(hours)} expected`,
      }),
    );
  const newest = days.find((day) => day.cells.length)?.cells.at(-1);
  const row = (day) => {
    const open = total(day.provisional_hours_expected);
    return h(
      ".day",
      {
        class: format.isWeekend(day.date) && "weekend",
        "data-key": day.date,
        role: "group",
        "aria-label": format.longDate(day.date),
      },
      h("span.date", format.shortDate(day.date)),
      h(
        ".plot",
        { "data-date": day.date, "data-zone": day.timezone },
        h(
          ".track",
          { "data-row": true },
          day.cells.map((cell) => cellOf(id, day, cell, model, cell === newest)),
        ),
        trace(day.movement ?? []),
        day.diary.length > 0 && diaryLane(day, model),
        selectionMark(day.date),
      ),
      h(
        "span.total",
        h(
          "span.bar",
          { "aria-hidden": "true" },
          segments(day.hours_expected, true),
          segments(day.provisional_hours_expected, false),
        ),
        h(
          "span.amount",
          day.cells.length ? duration(total(day.hours_expected)) : "–",
          open > 0 && h("span.aside", { title: "Provisional" }, ` +${duration(open)}`),
        ),
      ),
    );
  };
  const labels = new Set([...model.classes, ...days.flatMap((d) => d.diary.map((s) => s.label))]);
  return h(
    ".calendar",
    {
      "data-arrows": true,
      "data-device": id,
      "data-labels": JSON.stringify([...labels].slice(0, 12)),
      "data-snap": windowHours >= 1 ? 60 : 15,
    },
    h(
      ".day.axis",
      { "aria-hidden": "true" },
      h("span"),
      h(
        ".hours",
        [0, 3, 6, 9, 12, 15, 18, 21].map((hour) => h("span", wallClock(hour * 60))),
      ),
      h(
        "span.total",
        model.focus ? `Expected ${words(model.focus).toLowerCase()} hours` : "Labelled time",
      ),
    ),
    days.map(row),
  );
}

export const actogramLegend = (days, model) =>
  parts.legend(
    model,
    days.flatMap((day) => day.cells),
    days.some((day) => day.movement) && h("li", parts.swatch("ink"), "Movement each minute"),
    days.some((day) => day.diary.length) && h("li", parts.swatch("entry hue-0"), "Diary"),
    days.some((day) => Object.keys(day.provisional_hours_expected).length) &&
      h("li", "A time after + is still provisional"),
  );

function cellOf(id, day, cell, model, isTabStop) {
  const overlaps = (other) =>
    other.from_minute < cell.to_minute && cell.from_minute < other.to_minute;
  const half = cell.repeated
    ? " lower"
    : day.cells.some((other) => other.repeated && overlaps(other))
      ? " upper"
      : "";
  const { look, style, told } = parts.shading(cell, model);
  const title =
    `${wallClock(cell.from_minute)}–${wallClock(cell.to_minute)}` +
    `${cell.repeated ? " (after the clocks went back)" : ""}: ${parts.describe(cell)}` +
    `${cell.windows > 1 ? `, commonest of ${cell.windows} windows` : ""}` +
    told;
  return h("a.mark", {
    class: look + half,
    style: `${parts.acrossDay(cell.from_minute, cell.to_minute, "var(--seam)")};${style}`,
    href: windowUrl(id, cell.window_start),
    title,
    "aria-label": title,
    tabindex: isTabStop ? 0 : -1,
    draggable: "false",
    "data-from": cell.from_minute,
    "data-to": cell.to_minute,
  });
}

/** On a square-root scale, so that desk work shows beside a run. */
function trace(counts) {
  const top = (count) => Math.round(100 - 100 * Math.sqrt(Math.min(count / FULL_HEIGHT_CPM, 1)));
  const steps = counts.map((count) => `V${top(Math.max(count ?? 0, 0))}h1`).join("");
  return h(
    "svg.trace",
    { viewBox: "0 0 1440 100", preserveAspectRatio: "none", "aria-hidden": "true" },
    h("path", { d: `M0 100${steps}V100z` }),
  );
}

function diaryLane(day, model) {
  const entry = ({ label, from_minute: from, to_minute: to }) => {
    const title = `Diary, ${wallClock(Math.round(from))}–${wallClock(Math.round(to))}: ${words(label)}`;
    // Beside X and not_X, any other label counts as not_X.
    const look = model.focus && label !== model.focus ? "rest" : parts.paint(label, model);
    return h(
      "span.mark.entry",
      { class: look, style: parts.acrossDay(from, to, "1px"), role: "img", title, "aria-label": title },
      h("bdi", words(label)),
    );
  };
  return h(".lane", day.diary.map(entry));
}
