// What surrounds the pages, and what stands in for one that cannot be shown.

import { pageUrl } from "./api.js";
import { h } from "./dom.js";
import { count, counted, percent, words } from "./format.js";
import { bar, notice } from "./parts.js";

const STATES = {
  live: "Live",
  rebuilding: "Loading",
  connecting: "No broker",
  disconnected: "No broker",
  no_database: "No database",
  offline: "Offline",
  locked: "Locked",
};

export const stateBadge = (state) => h("span.state", { class: state }, STATES[state]);

export function navigation(page, status) {
  const refused = status?.dead_letters;
  const link = (target, current, ...content) =>
    h("a", { href: pageUrl(target), "aria-current": current && "page" }, content);
  return [
    link("", ["", "device", "window"].includes(page), "Fleet"),
    link("study", ["study", "attention"].includes(page), "Study"),
    link("accuracy", page === "accuracy", "Accuracy"),
    link(
      "dead-letters",
      page === "dead-letters",
      "Dead letters",
      refused > 0 && [" ", h("span.tag.open", count(refused))],
    ),
  ];
}

export const footer = (status) => [
  h("span", "Labels are estimates from movement, and not fit for judging a person."),
  status &&
    h(
      "span.facts",
      status.skipped_records > 0 &&
        h("span", `${counted(status.skipped_records, "unreadable record")} skipped`),
      h("span", `Model ${status.model.identity}`),
      h("a", { href: "openapi.json" }, "API"),
    ),
];

export function banner(state, status) {
  const text = {
    offline: "The dashboard does not answer. This is what it last sent; trying again.",
    disconnected: `Kafka at ${status?.brokers} does not answer. This is what was last read; trying again.`,
    no_database: "The database does not answer. Results wait in Kafka meanwhile; trying again.",
  }[state];
  return [text, ...(status?.lacks ?? [])].map((line) => line && h("p.banner", line));
}

export function waiting({ state, brokers, progress }) {
  if (state === "rebuilding") {
    const told = h(
      "p",
      `${percent(progress)} read. Nothing is shown before the end, so that a forgotten device never reappears.`,
    );
    return { title: "Loading", body: notice("Reading the topics", told, bar(progress, "hue-0")) };
  }
  const body = notice(
    "Waiting for Kafka",
    h(
      "p",
      "No broker answers at ",
      h("code", brokers),
      ". This page carries on by itself when one does.",
    ),
    h(
      "p.aside",
      "Start one with ",
      h("code", "wristflow broker"),
      ", or start the dashboard with ",
      h("code", "--brokers HOST:PORT"),
      ".",
    ),
  );
  return { title: "Waiting for Kafka", body };
}

export function missing(why) {
  const back = h("a.button", { href: pageUrl("") }, "Back to the fleet");
  return { title: "Not found", body: notice("Nothing here", h("p", `${words(why)}.`), back) };
}

export function signIn(refused) {
  const body = notice(
    "Sign in",
    h(
      "p",
      "This dashboard shows personal data. Enter the token that it was started with, or that it logged then.",
    ),
    h(
      "form.buttons",
      { id: "sign-in" },
      h("input", {
        type: "password",
        name: "token",
        required: true,
        "aria-label": "Token",
        placeholder: "Token",
        autocomplete: "current-password",
      }),
      h("button.button.primary", "Sign in"),
    ),
    refused && h("p.banner", { role: "alert" }, "That is not the token."),
  );
  return { title: "Sign in", body };
}
