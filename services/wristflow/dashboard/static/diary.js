// Writing a diary: choose hours by pointer, touch or keyboard, and then pick their label.

import { send } from "./api.js";
import { h, update } from "./dom.js";
import { instant, wallClock, words } from "./format.js";
import "./keys.js";
import { acrossDay } from "./parts.js";

const DAY = 1440;
const DRAG_FROM_PX = 6;

const editor = document.getElementById("diary");

/** {date, from, to}, in minutes on the wall clock. A `to` that is not later is on the next day. */
let chosen = null;
let anchor = null;
let press = null;
let dragged = false;
let returnTo = null;

export const diaryButton = () =>
  h("button.button", { type: "button", id: "write-diary" }, "Write diary");

export const selectionMark = (date) =>
  h("span.selection", {
    hidden: chosen?.date !== date,
    style: chosen && acrossDay(chosen.from, chosen.to > chosen.from ? chosen.to : DAY, "0px"),
  });

function choose(span) {
  chosen = span;
  for (const plot of document.querySelectorAll(".plot")) {
    plot.lastChild.replaceWith(selectionMark(plot.dataset.date));
  }
}

function open() {
  const { labels } = document.querySelector(".calendar").dataset;
  const field = (name, type, value) =>
    h("label", name, h("input", { name: name.toLowerCase(), type, value, required: true }));
  const action = (text, attributes) => h("button.button", attributes, text);
  editor.replaceChildren(
    h(
      "form.frame",
      h(
        ".buttons",
        field("Day", "date", chosen.date),
        field("From", "time", wallClock(chosen.from)),
        field("To", "time", wallClock(chosen.to % DAY)),
      ),
      h(
        ".buttons",
        JSON.parse(labels).map((label) =>
          action(words(label), { type: "button", class: "primary", "data-label": label }),
        ),
        h("input", { name: "other", maxlength: 100, placeholder: "Another label", "aria-label": "Another label" }),
        action("Save"),
        action("Clear these hours", { type: "button", "data-clear": true }),
        action("Cancel", { type: "reset" }),
      ),
      h("p", { role: "alert" }),
    ),
  );
  editor.hidden = false;
}

function enter() {
  returnTo = document.activeElement;
  editor.querySelector(".primary, [name=other]").focus({ preventScroll: true });
}

function close() {
  if (editor.contains(document.activeElement)) returnTo?.focus({ preventScroll: true });
  anchor = null;
  choose(null);
  editor.hidden = true;
  editor.replaceChildren();
}

const tell = (text) => update(editor.querySelector("[role=alert]"), text && h("span.banner", text));

async function save(label) {
  const form = editor.querySelector("form");
  if (form.ariaBusy || !form.reportValidity()) return;
  const { date, from, to } = chosen;
  const plots = [...document.querySelectorAll(".plot")];
  const { zone } = (plots.find((plot) => plot.dataset.date === date) ?? plots[0]).dataset;
  form.ariaBusy = "true";
  try {
    await send("diary", {
      device_id: document.querySelector(".calendar").dataset.device,
      start: instant(date, from, zone),
      end: instant(date, to > from ? to : to + DAY, zone),
      label,
    });
    if (form.isConnected) close();
  } catch (error) {
    if (form.isConnected)
      tell(error.status ? `${words(error.message)}.` : `The entry was not saved: ${error.message}.`);
  } finally {
    form.ariaBusy = null;
  }
}

/** The hour, or quarter hour, of a day's row under the pointer. */
function slotAt(plot, clientX) {
  const snap = Number(plot.closest(".calendar").dataset.snap);
  const { left, width } = plot.getBoundingClientRect();
  const minute = Math.min(Math.max(((clientX - left) / width) * DAY, 0), DAY - 1);
  const from = Math.floor(minute / snap) * snap;
  return { date: plot.dataset.date, from, to: from + snap };
}

const slotOf = (cell) => ({
  date: cell.closest(".plot").dataset.date,
  from: Number(cell.dataset.from),
  to: Number(cell.dataset.to),
});

const between = (one, other) => ({
  date: one.date,
  from: Math.min(one.from, other.from),
  to: Math.max(one.to, other.to),
});

addEventListener("pointerdown", (event) => {
  const plot = event.target.closest?.(".plot");
  press = plot && event.isPrimary && event.button === 0 ? { plot, x: event.clientX } : null;
  dragged = false;
});

addEventListener("pointermove", (event) => {
  if (!press || (!dragged && Math.abs(event.clientX - press.x) < DRAG_FROM_PX)) return;
  dragged = true;
  choose(between(slotAt(press.plot, press.x), slotAt(press.plot, event.clientX)));
});

addEventListener("pointerup", () => {
  if (press && dragged) {
    open();
    enter();
  }
  press = null;
});

// The browser has taken a touch over, to scroll.
addEventListener("pointercancel", () => {
  if (press && dragged) close();
  press = null;
});

addEventListener("click", (event) => {
  const { target } = event;
  // A drag that ends on the cell where it began must not open that window.
  if (dragged && target.closest(".plot")) event.preventDefault();
  else if (target.id === "write-diary") {
    choose({ date: document.querySelector(".plot").dataset.date, from: 9 * 60, to: 17 * 60 });
    open();
    returnTo = target;
    editor.querySelector("input").focus();
  } else if (editor.contains(target) && "label" in target.dataset) save(target.dataset.label);
  else if (editor.contains(target) && "clear" in target.dataset) save(null);
  dragged = false;
});

// After keys.js, which has moved the focus by now.
addEventListener("keydown", ({ key, shiftKey, target }) => {
  if (key === "Escape" && chosen) close();
  if (!target.matches(".track a") || !/^(Arrow(Left|Right)|Home|End)$/.test(key)) return;
  if (!shiftKey) return chosen && close();
  if (anchor?.date !== slotOf(target).date) anchor = slotOf(target);
  choose(between(anchor, slotOf(document.activeElement)));
  open();
});

addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !chosen || !event.target.matches(".track a")) return;
  event.preventDefault();
  enter();
});

editor.addEventListener("input", ({ target: { form } }) => {
  const minutes = (name) => form.elements[name].valueAsNumber / 60_000 || 0;
  choose({ date: form.elements.day.value, from: minutes("from"), to: minutes("to") });
  tell(chosen.to > 0 && chosen.to <= chosen.from && "This ends on the next day.");
});

editor.addEventListener("submit", (event) => {
  event.preventDefault();
  const label = event.target.elements.other.value.trim();
  if (label) save(label);
  else tell("Choose a label, or type one.");
});

editor.addEventListener("reset", close);

addEventListener("hashchange", close);
