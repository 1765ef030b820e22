// How good the model is on these people: its labels against their diaries, beside the clock rule.

import { ask, pageUrl } from "./api.js";
import { h } from "./dom.js";
import { count, counted, duration, sum, words } from "./format.js";
import * as parts from "./parts.js";

const TITLE = "How good is the model on these people?";

const score = (value) => value.toFixed(2).replace("-", "−");

const range = (interval) => interval && `95% interval ${interval.map(score).join(" to ")}`;

export async function accuracyPage({ model: identity }) {
  const answer = await ask("accuracy", { model: identity });
  const { agreement, model } = answer;
  const others =
    answer.other_models.length > 0 &&
    h(
      "p.facts",
      h("span.aside", "Other models that labelled these people:"),
      answer.other_models.map((other) => h("a", { href: pageUrl("accuracy", { model: other }) }, other)),
    );
  if (!agreement) return { title: "Accuracy", body: nothingYet(answer, others) };
  const { clock_rule: rule, people } = agreement;
  const sides = [["Model", agreement.model], ...(rule ? [["Clock rule", rule]] : [])];
  const body = [
    h(
      ".heading",
      h(
        "div",
        h("h1", TITLE),
        h(
          "p.aside",
          `${model.identity}, on ${counted(agreement.windows, "window")} from the diaries of ` +
            `${count(people)} ${people === 1 ? "person" : "people"}` +
            (answer.is_sample ? `: a sample of the ${count(answer.diaries)} diaries, which are too much to score at once.` : "."),
        ),
        others,
      ),
    ),
    answer.simulated > 0 &&
      h("p.banner", `${count(answer.simulated)} of them simulated: these figures say nothing of accuracy on real people.`),
    agreement.too_little ? h("p.finding", words(agreement.too_little)) : scores(agreement, sides),
    h(
      ".pair",
      sides.map(([name, side]) => confusion(name, side, agreement.classes)),
      hours(agreement, sides, answer.hours_expected),
    ),
    h(
      "p.aside",
      "A window is scored if one label of the diary covers more than half of it. ",
      agreement.unknown_windows > 0 &&
        `The model gave no label for ${counted(agreement.unknown_windows, "window")}, counted as ` +
          `${agreement.classes.length === 2 ? words(agreement.classes[1]).toLowerCase() : "wrong"}. `,
      rule && "The clock rule says Monday to Friday, 09:00 to 18:00, and needs no band. ",
      "If the model was trained on these people, the figures flatter it: use ",
      h("code", "wristflow evaluate"),
      " then.",
    ),
  ];
  return { title: "Accuracy", body };
}

const nothingYet = ({ diaries, model }, others) =>
  parts.notice(
    TITLE,
    h(
      "p",
      diaries
        ? `There is too little to tell: no diary covers a final window of ${model.identity} with one of its classes.`
        : "There is too little to tell: no device with results has a diary yet.",
    ),
    h(
      "p",
      "Open a device and drag over its hours, or send diary files with ",
      h("code", "wristflow diary FILE"),
      ". Record the hours that are not office too.",
    ),
    others,
  );

function scores({ lead, lead_interval: interval, intervals_over: over, few_people: caveat }, sides) {
  const verdict =
    interval &&
    (interval[0] > 0
      ? "The model does better than the clock rule here."
      : interval[1] < 0
        ? "The clock rule does better than the model here."
        : "These diaries cannot tell the model from the clock rule.");
  return [
    h(
      "section.tiles.scores",
      { "aria-label": "Balanced accuracy" },
      sides.map(([name, side]) =>
        parts.tile(`${name}: balanced accuracy`, score(side.balanced_accuracy), range(side.interval)),
      ),
      lead !== null && parts.tile("Model less clock rule", (lead > 0 ? "+" : "") + score(lead), range(interval)),
    ),
    h(
      "p.finding",
      verdict && [h("strong", verdict), " "],
      "Balanced accuracy is the share of windows that are right, averaged over the classes: " +
        `1 is perfect, and of two classes a coin gets 0.5. The intervals are over ${over}.`,
      caveat && [" ", h("strong", caveat)],
    ),
  ];
}

const table = (columns, rows) =>
  h(
    "table.figures",
    h(
      "thead",
      h(
        "tr",
        columns.map((name) => h("th", { scope: "col" }, name)),
      ),
    ),
    h(
      "tbody",
      rows.map(([name, ...cells]) => h("tr", h("th", { scope: "row" }, name), cells)),
    ),
  );

function confusion(name, { confusion: rows }, classes) {
  const answers = [...classes.map(words), ...(rows.some((row) => row.at(-1)) ? ["No label"] : [])];
  const cells = (row) =>
    answers.map((_, said) =>
      h("td.heat.hue-0", { style: `--share:${row[said] / (sum(row) || 1)}` }, count(row[said])),
    );
  const lines = rows.map((row, truth) => [words(classes[truth]), ...cells(row)]);
  return parts.card(
    `${name} against the diaries`,
    "Windows; a column for each answer.",
    null,
    parts.scrolling(`${name}: confusion table`, table(["Diary", ...answers], lines)),
  );
}

function hours({ classes, diary_hours: diary }, sides, expected) {
  const line = (name, values) => [name, ...values.map((each) => h("td", duration(each)))];
  const [[, model], ...rule] = sides;
  const lines = [
    line("Diaries", diary),
    line("Model, expected", expected),
    line("Model, labelled", model.hours),
    ...rule.map(([name, side]) => line(name, side.hours)),
  ];
  return parts.card(
    "Total hours",
    "In the windows that were scored.",
    null,
    parts.scrolling("Total hours by class", table(["By", ...classes.map(words)], lines)),
  );
}
