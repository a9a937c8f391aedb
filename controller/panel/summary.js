// The figures, the instruments and the events.

import { clock, make, setChildren, setText } from "./dom.js";

const VERIFIED = {
  sensed: "contacts read back",
  register: "registers read back, not contacts",
  none: "as commanded: cannot be read back",
};
const BAD_NEWS = new Set(["fault", "lost", "stopping", "gap"]);

const digits = (number) => (number < 1e-3 ? number.toExponential(3) : number.toPrecision(4));
const row = (className, ...cells) => make("tr", className, ...cells.map((c) => make("td", "", c)));

function gap(figures) {
  if (figures?.proven_optimal) return ["0%", "proven optimal"];
  if (figures?.lower_bound == null) return ["–", figures ? "not chosen by the optimizer" : ""];
  const size = figures.gap === null ? "unknown" : `${(100 * figures.gap).toPrecision(2) * 1}%`;
  return [size, `no selection is below ${digits(figures.lower_bound)}`];
}

function bound(figures) {
  if (!figures) return ["–", ""];
  if (figures.worst_crb === null) return ["infinite", "some pairs of sources look alike"];
  const between = figures.worst_crb_continuous ?? Infinity;
  const note = `${between < Infinity ? digits(between) : "infinite"} between the grid points`;
  return [digits(figures.worst_crb), between > 1.01 * figures.worst_crb ? note : "with σ²/2T = 1"];
}

export function drawSummary(status) {
  const { array, elements, figures } = status;
  const cap = status.wanted.request?.max_sidelobe_db;
  const sidelobe = figures?.peak_sidelobe_db;
  const capNote = cap == null ? "no cap" : `cap ${cap} dB`;
  const level = `${sidelobe?.toFixed(1).replace("-0.0", "0.0")} dB`;
  const tiles = {
    bound: bound(figures),
    gap: gap(figures),
    sidelobe: sidelobe == null ? ["–", ""] : [level, capNote],
  };
  for (const [id, [value, note]] of Object.entries(tiles)) {
    setText(id, value);
    setText(`${id}-note`, note);
  }
  setText("count", elements ? `${elements.length} of ${array.elements}` : "unknown");
  setText("verified", VERIFIED[status.verified] ?? "");
  setChildren("warnings", status.warnings.map((warning) => make("li", "", warning)));
  const devices = Object.entries(status.devices ?? {}).map(([name, device]) => {
    const health = device.online ? "✓ online" : "✕ offline";
    const detail = [device.identity, device.error].filter(Boolean).join("\n");
    return row(device.online ? "" : "bad", name, health, device.verified ?? "–", detail);
  });
  // With many instruments, one that failed must not be out of sight.
  devices.sort((a, b) => b.className.length - a.className.length);
  setChildren("devices", devices);
}

export function drawEvents(events) {
  const rows = events.map(({ time_s, type, message }) =>
    row(BAD_NEWS.has(type) ? "bad" : "", clock(time_s), type, message),
  );
  setChildren("events", rows.length ? rows : [row("", "None yet.")]);
}
