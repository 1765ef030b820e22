// One window: its probabilities, and its states and transitions beside each class's.

import { ask, deviceUrl, pageUrl, windowUrl } from "./api.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

const { percent, words } = format;

const NO_LABEL = {
  not_worn:
    "It lies mostly in a run of 90 minutes or more without movement, so the band was taken to be off.",
  low_coverage: "Too little of it has data to tell. A guess is never passed off as a label.",
};
const CONTEXTS = { history: "the device’s recent windows", clock: "the local time" };

export async function windowPage({ id, start }) {
  const answer = await ask("window", { device_id: id, start });
  const { prediction, zone, model, around } = answer;
  const index = around.findIndex((window) => window.window_start === prediction.window_start);
  const neighbour = (window) => window && windowUrl(id, window.window_start);
  const when = `${format.longDate(prediction.window_start, zone)}, ${format.span(prediction, zone)}`;
  const body = [
    parts.crumbs(["Fleet", pageUrl("")], [parts.deviceName(id), deviceUrl(id)]),
    h(
      ".heading",
      h(
        "div",
        h(
          "h1",
          parts.swatch(parts.lookOf(prediction, model)),
          parts.nameOf(prediction),
          " ",
          prediction.final ? parts.tag("Final") : parts.tag("Provisional", "open"),
          " ",
          prediction.correction > 0 && [parts.tag("Revised for late data"), " "],
          parts.simulatedTag(answer),
        ),
        h(
          "p.facts",
          h("span", when),
          h("span.aside", zone),
          h("span.aside", `${percent(prediction.coverage)} of the window has data`),
          prediction.sampled !== null &&
            h("span.aside", `Samples cover ${percent(prediction.sampled)} of it`),
        ),
      ),
      h(
        ".buttons",
        parts.step("Previous", neighbour(around[index - 1])),
        parts.step("Next", neighbour(around[index + 1])),
      ),
    ),
    parts.warningList(answer.warnings),
    h(
      ".pair",
      parts.card(
        prediction.reason ? "Why no label" : "Probabilities",
        `From ${prediction.model}`,
        null,
        verdict(prediction, model),
      ),
      parts.card(
        "Nearby windows",
        prediction.final
          ? "Choose one to compare."
          : "This one is still open, and its label may change.",
        null,
        parts.windowLinks(id, around, zone, model, prediction.window_start),
        h(
          ".ends.aside",
          [around[0].window_start, around.at(-1).window_end].map((time) =>
            h("span", `${format.shortDate(time, zone)} ${format.clock(time, zone)}`),
          ),
        ),
      ),
    ),
    answer.scrts ? pictures(answer) : !prediction.reason && noPictures(model),
  ];
  return { title: `${id}, ${when}`, body };
}

function verdict({ reason, probabilities }, model) {
  if (reason) return h("p", NO_LABEL[reason]);
  const ranked = Object.entries(probabilities).sort((one, other) => other[1] - one[1]);
  return [
    h(
      ".chances",
      ranked.map(([name, share]) => [
        h("span", words(name)),
        parts.bar(share, parts.paint(name, model)),
        h("span.amount", format.chance(share)),
      ]),
    ),
    h("p.aside", parts.thresholdNote(model)),
  ];
}

const noPictures = (model) =>
  parts.card(
    "No states to show",
    null,
    null,
    h(
      "p",
      model.method && model.method !== "scrts"
        ? `This model reads ${model.method} features, not SCRTS states and transitions. `
        : "No SCRTS states have been read for this window. ",
      "For a picture of each class, run ",
      h("code", "wristflow explain DATASET --model MODEL"),
      ".",
    ),
  );

function pictures({ scrts, typical, model, prediction }) {
  const nearest = typical.toSorted((one, other) => other.overlap - one.overlap)[0];
  const context = model.context.map((name) =>
    Object.hasOwn(CONTEXTS, name) ? CONTEXTS[name] : name,
  );
  const unit = model.signal === "raw" ? "magnitude in g" : "counts per minute";
  return parts.card(
    prediction.reason ? "What there is of it" : "Movement in this window",
    `Each ${scrts.epoch_s} s of movement falls in one state by its ${unit}, from S1, the stillest, to S${scrts.weights.length}.`,
    null,
    h(
      "p.finding",
      nearest
        ? [
            "Its time in each state is nearest to a typical ",
            h("strong", words(nearest.label).toLowerCase()),
            " window. ",
          ]
        : [
            "To see each class’s typical picture beside it, start the dashboard with ",
            h("code", "--model FILE"),
            ". ",
          ],
      context.length > 0 &&
        `The model also reads ${new Intl.ListFormat("en-GB").format(context)}, which these pictures do not show.`,
    ),
    h(
      ".pictures",
      { class: scrts.weights.length > 6 && "many-states" },
      picture("This window", null, scrts, "ink"),
      typical.map(({ label, scrts: mean, overlap }) =>
        picture(
          `Typical ${words(label).toLowerCase()}`,
          `${percent(overlap)} alike`,
          mean,
          parts.paint(label, model),
        ),
      ),
    ),
    nearest &&
      h(
        "p.aside",
        "A typical picture is the mean of the class’s training windows. Not every window enters every state, " +
          "so a row may add up to less than 100%.",
      ),
  );
}

function picture(title, note, scrts, look) {
  const edges = scrts.cut_points.map((edge) => format.count(Number(edge.toPrecision(4))));
  const states = scrts.weights.map((_, state) => state);
  const range = (state) =>
    state === states.length - 1 ? `${edges[state]}+` : `${edges[state]}–${edges[state + 1]}`;
  const name = (state) => `S${state + 1}`;
  const shareOf = (share) => (share > 0 && share < 0.005 ? "<1%" : percent(share));
  return h(
    "section.picture",
    { "aria-label": title },
    h("h3", look !== "ink" && parts.swatch(look), title, note && h("span.aside", note)),
    h(
      "table.states",
      h("caption", "Time in each state"),
      h(
        "tbody",
        states.map((state) =>
          h(
            "tr",
            { title: `Weight ${scrts.weights[state].toFixed(3)}` },
            h("th", { scope: "row" }, name(state), " ", h("span.aside", range(state))),
            h("td", parts.bar(scrts.state_probabilities[state], look)),
            h("td.amount", shareOf(scrts.state_probabilities[state])),
          ),
        ),
      ),
    ),
    h(
      "table.transitions",
      { class: look },
      h("caption", "Transitions, from row to column"),
      h(
        "thead",
        h(
          "tr",
          h("td"),
          states.map((state) => h("th", { scope: "col" }, name(state))),
        ),
      ),
      h(
        "tbody",
        scrts.transitions.map((row, from) =>
          h(
            "tr",
            h("th", { scope: "row" }, name(from)),
            row.map((share) =>
              h(
                "td",
                { style: `--share:${share}`, class: share === 0 && "aside" },
                share === 0 ? "–" : shareOf(share),
              ),
            ),
          ),
        ),
      ),
    ),
  );
}
