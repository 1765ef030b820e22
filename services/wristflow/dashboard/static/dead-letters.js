// Dead letters by reason, each with its remedy.

import { ask, pageUrl } from "./api.js";
import { h } from "./dom.js";
import { ago, count, counted, stamp } from "./format.js";
import { deviceName, notice } from "./parts.js";

export async function deadLettersPage({ id }, { now }) {
  const { total, reasons } = await ask("dead-letters", { device_id: id });
  const showAll = id && h("a.button", { href: pageUrl("dead-letters") }, "Show all devices");
  if (total === 0) {
    const calm = h(
      "p",
      "A record that the workers cannot use is listed here for 14 days, with what to do about it.",
    );
    return { title: "Dead letters", body: notice("No dead letters", calm, showAll) };
  }
  const body = [
    h(
      ".heading",
      h(
        "div",
        h("h1", "Dead letters", id && [" of ", deviceName(id)]),
        h(
          "p.aside",
          `${counted(total, "record")} refused in the last 14 days. Kafka keeps them: `,
          h("code", "wristflow dead-letters"),
          " exports them or sends them again.",
        ),
      ),
      showAll,
    ),
    reasons.map((group) => reasonCard(group, now)),
  ];
  return { title: "Dead letters", body };
}

function reasonCard(group, now) {
  return h(
    "section.card.flush.reason",
    { "data-key": group.reason },
    h(
      "header",
      h("div", h("h2", h("code", group.reason)), h("p", h("span.aside", "Remedy: "), group.remedy)),
      h(
        "span.figure",
        h("strong", count(group.count) + (group.more ? "+" : "")),
        group.devices > 0 && h("span.aside", `from ${counted(group.devices, "device")}`),
      ),
    ),
    h(
      "ul.letters",
      { "aria-label": "The newest" },
      group.newest.map((letter) =>
        h(
          "li",
          letter.device_id
            ? h(
                "a",
                { href: pageUrl("dead-letters", { id: letter.device_id }) },
                deviceName(letter.device_id),
              )
            : h("span.aside", "No device"),
          h("bdi.detail", letter.detail),
          h(
            "span.aside",
            { title: letter.topic },
            `partition ${letter.partition}, offset ${letter.offset}`,
          ),
          h(
            "time.aside",
            { datetime: letter.time, title: `${stamp(letter.time)} UTC` },
            ago(letter.time, now),
          ),
        ),
      ),
    ),
  );
}
