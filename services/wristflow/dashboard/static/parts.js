// What the pages share: how a result looks, and the pieces that show one.

import { windowUrl } from "./api.js";
import { h } from "./dom.js";
import { chance, count, counted, percent, shortDate, span, words } from "./format.js";

const HUES = 8;
export const STATUS_NAMES = {
  not_worn: "Not worn",
  low_coverage: "Too little data",
  silent: "Silent",
};

/** The CSS class that paints a label. Beyond eight classes the hues return, with a pattern. */
export function paint(label, model) {
  const index = model.classes.indexOf(label);
  if (index < 0) return "other";
  if (model.focus) return label === model.focus ? "hue-0" : "rest";
  return `hue-${index % HUES}${index >= HUES ? " again" : ""}`;
}

export const lookOf = (result, model) =>
  (result.reason ?? paint(result.label, model)) + (result.final === false ? " provisional" : "");

/** A window's class, style and words. Of X and not_X, X shades all, across the threshold. */
export function shading(window, model) {
  const look = lookOf(window, model);
  if (window.probability === null) return { look, style: "", told: "" };
  const isRest = paint(window.label, model) === "rest";
  const share = isRest ? 1 - window.probability : window.probability;
  const shadedBy = words(isRest ? model.focus : window.label).toLowerCase();
  const told = `. Probability of ${shadedBy}: ${chance(share)}`;
  return { look: `${look} shaded`, style: `--share:${share}`, told };
}

const shadeLegend = ({ focus }) =>
  h(
    "li",
    h("span.ramp", { "aria-hidden": "true" }),
    `Probability${focus ? ` of ${words(focus).toLowerCase()}` : ""}, 0 to 100%`,
  );

export const nameOf = (result) =>
  result.reason ? STATUS_NAMES[result.reason] : words(result.label);

export const describe = (result) => nameOf(result) + (result.final ? "" : ", provisional");

/** Without this, "Office" beside 30% looks like a fault. */
export function thresholdNote({ classes, threshold, method }) {
  const says = () => `says ${words(classes[0]).toLowerCase()} from`;
  if (threshold !== null)
    return (
      `The model ${says()} a probability of ${percent(threshold)}` +
      (threshold < 0.5 ? ", so that it misses little; counting its labels overstates." : ".")
    );
  // Its file is not at hand.
  if (method === null && classes.length === 2)
    return `The model ${says()} a threshold of its own, which can be under 50%.`;
  return false;
}

export const swatch = (look) => h("span.mark.swatch", { class: look, "aria-hidden": "true" });

export const tag = (text, kind) => h("span.tag", { class: kind }, text);

export const simulatedTag = (device) => device.simulated && tag("Simulated", "simulated");

/** Isolated, so that right-to-left marks in an id cannot rearrange the text round it. */
export const deviceName = (id) => h("bdi.id", id);

export function nowOf(device, model) {
  if (device.status === "silent") {
    const last = h("span.aside", `last: ${nameOf(device).toLowerCase()}`);
    return h("span.now.quiet", swatch("silent"), h("span", "Silent ", last));
  }
  const start = device.window_start;
  const open = device.recent.some((window) => window.window_start === start && !window.final);
  return h(
    "span.now",
    swatch(lookOf({ ...device, final: !open }, model)),
    h("span", nameOf(device), open && [" ", h("span.aside", "provisional")]),
  );
}

export function legend(model, results, ...more) {
  const labels = new Set(model.classes);
  for (const result of results) if (!result.reason) labels.add(result.label);
  const entry = (look, name) => h("li", swatch(look), name);
  return h(
    "ul.legend",
    { "aria-label": "Legend" },
    [...labels].map((label) => entry(paint(label, model), words(label))),
    ["not_worn", "low_coverage"].map((reason) => entry(reason, STATUS_NAMES[reason])),
    entry("hue-0 provisional", "Provisional"),
    shadeLegend(model),
    more,
  );
}

/** Windows in a row, each a link. Tab stops at one of them, and arrow keys reach the others. */
export function windowLinks(id, windows, zone, model, current) {
  const stop = current ?? windows.at(-1).window_start;
  return h(
    ".strip.tall",
    { "data-arrows": true, "data-row": true, role: "group", "aria-label": "Windows, oldest first" },
    windows.map((window, index) => {
      const { look, style, told } = shading(window, model);
      const title = `${shortDate(window.window_start, zone)} ${span(window, zone)}: ${describe(window)}${told}`;
      return h("a.mark", {
        class: look + afterGap(windows, index),
        style,
        href: windowUrl(id, window.window_start),
        title,
        "aria-label": title,
        "aria-current": window.window_start === current && "true",
        tabindex: window.window_start === stop ? 0 : -1,
        "data-key": window.window_start,
      });
    }),
  );
}

export const afterGap = (windows, index) =>
  index > 0 && windows[index - 1].window_end !== windows[index].window_start ? " after-gap" : "";

export const bar = (share, look) =>
  h(
    "span.bar",
    { "aria-hidden": "true" },
    h("span.mark", { class: look, style: `width:${percent(Math.min(share, 1))}` }),
  );

/** A link that looks like a button, or a dimmed one where there is nowhere to go. */
export const step = (text, href) =>
  h(
    "a.button",
    { href: href || null, role: !href && "link", "aria-disabled": !href && "true" },
    text,
  );

export const crumbs = (...links) =>
  h(
    "nav.crumbs",
    { "aria-label": "Path" },
    links.map(([text, href]) => h("a", { href }, text)),
  );

export const card = (title, note, extra, ...body) =>
  h("section.card", h("header", h("div", h("h2", title), note && h("p.aside", note)), extra), body);

export const notice = (title, ...body) => h("section.card.notice", h("h1", title), body);

export const tile = (name, figure, note) =>
  h(
    ".tile",
    h("span.name", name),
    h("span.figure", h("strong", figure), note && h("span.aside", note)),
  );

/** The style that lays a stretch of minutes over a day's row. */
export const acrossDay = (from, to, seam) =>
  `left:${(from / 14.4).toFixed(3)}%;width:calc(${((to - from) / 14.4).toFixed(3)}% - ${seam})`;

/** For a table that may be wider than a phone. The keyboard can scroll it too. */
export const scrolling = (name, table) =>
  h(".scrolling", { role: "region", "aria-label": name, tabindex: 0 }, table);

export const warningList = (warnings, when) =>
  warnings.length > 0 &&
  h(
    "ul.banner.warnings",
    { "aria-label": "Warnings about the signal" },
    warnings.map(({ code, remedy }) => h("li", h("code", code), ": ", remedy, " ", when?.(code))),
  );

export function deviceCount(devices, simulated) {
  const share =
    simulated === devices ? (devices > 1 ? "all " : "") : `${count(simulated)} of them `;
  return counted(devices, "device") + (simulated ? `, ${share}simulated` : "");
}

export const searchBox = (value = "") =>
  h("input", {
    id: "search",
    type: "search",
    placeholder: "Search devices",
    "aria-label": "Search devices",
    "aria-keyshortcuts": "/",
    autocomplete: "off",
    spellcheck: "false",
    maxlength: 256,
    value,
  });

/** Makes the headings of a table of devices. One with a `sort` is a link that sorts by it. */
export const sortingColumn = (asked, link) => (name, sort, kind) => {
  const order = sort === (asked.sort ?? "device_id") && (asked.order ?? "asc");
  const href = link({ sort, order: order === "asc" ? "desc" : "asc", offset: 0 });
  return h(
    "th",
    {
      scope: "col",
      class: kind,
      "aria-sort": order && { asc: "ascending", desc: "descending" }[order],
    },
    sort ? h("a", { href }, name) : name,
  );
};

export function pager({ offset, matches, devices }, size, link, note) {
  const last = offset + devices.length;
  return h(
    "footer",
    h("span.aside", { role: "status" }, `${count(offset + 1)}–${count(last)} of ${count(matches)}`),
    note,
    matches > size &&
      h(
        ".buttons",
        step("Previous", offset > 0 && link({ offset: Math.max(offset - size, 0) })),
        step("Next", last < matches && link({ offset: last })),
      ),
  );
}
