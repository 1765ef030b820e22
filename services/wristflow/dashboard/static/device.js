// One device: its days by hours on its own wall clock, and what they add up to.

import { actogram, actogramLegend } from "./actogram.js";
import { apiUrl, ask, deviceUrl, pageUrl } from "./api.js";
import { diaryButton } from "./diary.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { dayMeasures } from "./measures.js";
import * as parts from "./parts.js";

const { duration, own, sum, words } = format;

export async function devicePage({ id, until }, status) {
  const answer = await ask("days", { device_id: id, until });
  const { device, days, zone } = answer;
  const { model, now } = status;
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
        download("Export days (CSV)", "study.csv"),
      ),
    ),
    parts.warningList(answer.warnings, (code) => {
      const warned = days.filter((day) => day.warnings.includes(code));
      return `On ${format.counted(warned.length, "day")}, last on ${format.shortDate(warned[0].date)}.`;
    }),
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
      format.dateRange(days.at(-1).date, days[0].date),
      (length < 0.25 ? "Each quarter hour shows its commonest label. " : "") +
        "Choose a window to see its movement. Drag over hours, or use Shift and the arrow keys, to write the diary.",
      h(
        ".buttons",
        diaryButton(),
        (answer.earlier || answer.later) && [
          parts.step("Earlier", answer.earlier && deviceUrl(id, answer.earlier)),
          parts.step("Later", answer.later && deviceUrl(id, answer.later)),
        ],
      ),
      actogram(id, days, model, length),
      actogramLegend(days, model),
    ),
    dayMeasures(days, status),
  ];
  return { title: id, body };
}

function totals(days, model) {
  const labels = new Set([...model.classes, ...days.flatMap((day) => Object.keys(day.hours))]);
  const total = (field, label) => sum(days.map((day) => own(day[field], label) ?? 0));
  return [
    h(
      "section.tiles",
      { "aria-label": "Hours in final windows on the days shown" },
      [...labels].map((label) =>
        parts.tile(
          [parts.swatch(parts.paint(label, model)), `${words(label)}, expected`],
          duration(total("hours_expected", label)),
          `${duration(total("hours", label))} labelled`,
        ),
      ),
      ["not_worn", "low_coverage"].map((reason) =>
        parts.tile(
          [parts.swatch(reason), parts.STATUS_NAMES[reason]],
          duration(sum(days.map((day) => day[`${reason}_hours`]))),
        ),
      ),
      parts.tile("Valid days", days.filter((day) => day.valid).length, `of ${days.length}`),
    ),
    h(
      "p.aside",
      "Expected hours add up each window’s probability: use them for totals, and the labels for when. ",
      parts.thresholdNote(model),
    ),
  ];
}
