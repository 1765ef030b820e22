// What an empty dashboard says: how to send the first sample.

import { pageUrl } from "./api.js";
import { h } from "./dom.js";
import { counted } from "./format.js";
import { notice } from "./parts.js";

export function firstSteps({ brokers, prefix, model, now, dead_letters: refused }) {
  const address = /^[\w.:,-]+$/.test(brokers) ? brokers : `'${brokers}'`;
  const where = `--brokers ${address}` + (prefix === "wristflow" ? "" : ` --prefix ${prefix}`);
  const lastHour = Math.floor(Date.parse(now) / 3_600_000 - 1) * 3600;
  const sample = [
    `echo '{"device_id":"sim-first","time":${lastHour},"epoch_s":60,"unit":"counts",' \\`,
    `     '"vm":['$(seq 300 10 890 | paste -sd, -)']}' |`,
    `  kcat -P -b ${address} -t ${prefix}.samples -k sim-first`,
  ].join("\n");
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
      h(
        "li",
        h("h2", "Start the workers, unless they are running"),
        command(`wristflow run ${where}`),
      ),
      h(
        "li",
        h("h2", "Send samples"),
        h("p.aside", "A recording of your own:"),
        command(`wristflow publish FILE --close ${where}`),
        h("p.aside", "Or simulated wearers:"),
        command(`wristflow simulate ${where}`),
        model.signal !== "raw" && [
          h("p.aside", "Or one hour of made-up activity counts, from any Kafka client:"),
          command(sample),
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
