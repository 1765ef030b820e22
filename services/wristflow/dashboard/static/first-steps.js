// What an empty dashboard says: how to send the first sample.

import { pageUrl } from "./api.js";
import { h } from "./dom.js";
import { counted } from "./format.js";
import { notice } from "./parts.js";

export function firstSteps({ brokers, prefix, model, now, dead_letters: refused }) {
  const where = `--brokers '${brokers}'` + (prefix === "wristflow" ? "" : ` --prefix ${prefix}`);
  const lastHour = Math.floor(Date.parse(now) / 3_600_000 - 1) * 3600;
  const vm = Array.from({ length: 60 }, (_, minute) => [310, 820, 0, 1240, 95][minute % 5]);
  const record = { device_id: "w1", time: lastHour, epoch_s: 60, unit: "counts", vm };
  return notice(
    "No labels yet",
    h("p", "Send the first sample, and its device appears here by itself."),
    refused > 0 &&
      h(
        "p.banner",
        `${counted(refused, "record")} came, but could not be used. `,
        h("a", { href: pageUrl("dead-letters") }, "See why"),
      ),
    h(
      "ol.steps",
      h("li", h("h2", "Start the workers, unless they are running"), command(`wristflow run ${where}`)),
      h(
        "li",
        h("h2", "Send samples"),
        h("p.aside", "A recording of your own:"),
        command(`wristflow publish FILE --close ${where}`),
        h("p.aside", "Or simulated wearers:"),
        command(`wristflow simulate ${where}`),
        model.signal !== "raw" && [
          h("p.aside", "Or one hour of made-up activity counts, from any Kafka client:"),
          command(`echo '${JSON.stringify(record)}' | kcat -P -b '${brokers}' -t ${prefix}.samples -k w1`),
        ],
      ),
    ),
  );
}

const command = (text) =>
  h(
    ".command",
    h("code", text),
    navigator.clipboard && h("button.button", { type: "button", "data-copy": text }, "Copy"),
  );
