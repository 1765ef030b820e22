// The day measures: inactive, light and brisk time, during and outside office hours.

import { h } from "./dom.js";
import { count, counted, percent, shortDate, sum, words } from "./format.js";
import * as parts from "./parts.js";

const MEASURES = { inactive: "Inactive", prolonged: "Prolonged", light: "Light", mvpa: "MVPA" };

export function dayMeasures(days, { model, inactive_below: low, mvpa_from: high }) {
  const minutes = (day, label, measure) => day[`${label}_${measure}_minutes`] ?? null;
  const isMeasured = (day) => minutes(day, model.classes[0], "inactive") !== null;
  const classes = days.some(isMeasured) ? model.classes : [];
  const hasSampled = days.some((day) => day.sampled !== null);
  const heading = (label) => {
    if (!model.focus) return words(label);
    return `${label === model.focus ? "During" : "Outside"} ${words(model.focus).toLowerCase()} hours`;
  };
  const figures = (some, labels) =>
    labels.map((label) =>
      Object.keys(MEASURES).map((measure, index) => {
        const values = some.filter(isMeasured).map((day) => minutes(day, label, measure));
        const mean = values.length ? count(Math.round(sum(values) / values.length)) : "–";
        return h("td", { class: index === 0 && "first" }, mean);
      }),
    );
  const wear = (some) => {
    const mean = (field) => sum(some.map((day) => day[field])) / some.length;
    const sampled = some.every((day) => day.sampled !== null) ? percent(mean("sampled")) : "–";
    return [h("td", `${mean("wear_hours").toFixed(1)} h`), hasSampled && h("td", sampled)];
  };
  const valid = days.filter((day) => day.valid && (!classes.length || isMeasured(day)));
  const column = (name, more) => h("th", { scope: "col", ...more }, name);
  const table = (labels, withWear) => {
    const both = { rowspan: labels.length > 0 && 2 };
    const cells = (some) => [withWear && wear(some), figures(some, labels)];
    return h(
      "table.figures",
      h(
        "thead",
        h(
          "tr",
          column("Day", both),
          withWear && [column("Worn", both), hasSampled && column("Sampled", both)],
          labels.map((label) =>
            column([heading(label), ", minutes"], { scope: "colgroup", colspan: 4, class: "first" }),
          ),
        ),
        labels.length > 0 &&
          h(
            "tr",
            labels.map(() =>
              Object.values(MEASURES).map((name, index) => column(name, { class: !index && "first" })),
            ),
          ),
      ),
      h(
        "tbody",
        valid.length > 0 &&
          h("tr.mean", h("th", { scope: "row" }, `Mean of ${counted(valid.length, "valid day")}`), cells(valid)),
        days.map((day) =>
          h(
            "tr",
            { class: !day.valid && "quiet" },
            h(
              "th",
              { scope: "row" },
              shortDate(day.date),
              !day.valid && [" ", parts.tag("Not valid", "simulated")],
              withWear && day.warnings.map((code) => [" ", parts.tag(code, "open")]),
            ),
            cells([day]),
          ),
        ),
      ),
    );
  };
  const note = classes.length
    ? `Inactive is under ${count(low)} counts a minute, and includes sleep; a wrist cannot tell sitting from standing. ` +
      `Prolonged is the part of it in runs of 30 minutes or more. MVPA, moderate to vigorous activity, is from ${count(high)}. ` +
      "Minutes go by each window’s label, and not by its probability, so they add up to the labelled hours."
    : "These results carry no epochs, so there is no movement to show: they are from a model of raw signal, or from release 0.1.";
  return parts.card(
    "Day measures",
    "A valid day has 16 hours of wear." +
      (hasSampled ? " Sampled is the share of the day that samples really cover." : ""),
    null,
    // The style sheet shows one of these two, by the width of the screen.
    h(".side-by-side", parts.scrolling("Day measures by day", table(classes, true))),
    h(
      ".stacked",
      classes.map((label) => parts.scrolling(`${heading(label)}, by day`, table([label], false))),
      parts.scrolling("Wear by day", table([], true)),
    ),
    h("p.aside", note),
  );
}
